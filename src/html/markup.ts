// Only types, which the React components share.

export type AttributeValue = string | number | boolean | null | undefined;
export type Attributes = Readonly<Record<string, AttributeValue>>;

/** An element as plain data, to be rendered as HTML or by React. A string among the children is text. */
export interface Markup {
  tag: string;
  /** `true` stands for an attribute with no value. */
  attributes: Record<string, string | true>;
  children: (Markup | string)[];
}

/** The props of `<StashField>` that come from the server. Plain JSON. */
export interface FieldProps {
  markup: Markup;
  /** The attachment's name. */
  attr: string;
  /** How an error is worded, with `{message}` in the place of its message. */
  errorFormat: string;
}
