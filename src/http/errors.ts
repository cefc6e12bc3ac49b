import {
  type Attachment,
  describeProblem,
  type Problem,
  type ValidationIssue,
} from '../attachment/model/index.js';
import { StashError } from '../errors.js';
import { brand } from '../shared.js';

const STATUSES = {
  BAD_REQUEST: 400,
  FORBIDDEN: 403,
  NOT_FOUND: 404,
  REQUEST_TIMEOUT: 408,
  REQUEST_TOO_LARGE: 413,
  UNSUPPORTED_BODY: 415,
  UPLOAD_REFUSED: 422,
  NOT_RESUMABLE: 501,
};

/** A fault of the request. Express, Fastify, Koa and Hono all answer with its status when it is not caught. */
export class RequestError extends StashError {
  static {
    brand(this, 'RequestError');
  }

  override name = 'RequestError';
  readonly status: number;
  readonly expose = true;
  /** The attachment's rules that refused an upload. */
  readonly errors: readonly ValidationIssue[];

  constructor(
    code: keyof typeof STATUSES,
    message: string,
    options: ErrorOptions & { errors?: readonly ValidationIssue[] } = {},
  ) {
    super(code, message, options);
    this.status = STATUSES[code];
    this.errors = options.errors ?? [];
  }

  getResponse(): Response {
    const { code, message, status } = this;
    // The details are for the developer, and may name paths on the server.
    const errors = this.errors.map(({ details, ...issue }) => issue);
    return json({ code, message, errors }, status);
  }
}

export function json(body: object, status: number): Response {
  const headers = { 'cache-control': 'no-store', 'x-content-type-options': 'nosniff' };
  return Response.json(body, { status, headers });
}

/** The same for every wrong path, so that it reveals nothing. */
export const notFound = () => new RequestError('NOT_FOUND', 'There is no such file.');

/** A model whose `locale` is a function of the record answers in its default language, unless one is given. */
export function describeWithoutRecord(
  attachment: Attachment | undefined,
  problem: Problem,
  locale?: string,
): ValidationIssue {
  const sources = attachment ? [attachment.options, attachment.model.options] : [];
  const fixed = attachment?.model.options.locale;
  return describeProblem(
    attachment?.attr ?? 'file',
    problem,
    sources,
    locale ?? (typeof fixed === 'string' ? fixed : undefined),
  );
}
