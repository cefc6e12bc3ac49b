export type Id = number | bigint | string;
export type Row = Record<string, unknown>;

/** An id as JSON, which has no bigint. */
export type PackedId = number | string | { bigint: string };

export const packId = (id: Id): PackedId => (typeof id === 'bigint' ? { bigint: String(id) } : id);
export const unpackId = (id: PackedId): Id => (typeof id === 'object' ? BigInt(id.bigint) : id);
