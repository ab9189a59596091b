/** A fault in what was asked, or a reason why it cannot be answered now. The client gets the message. */
export class QueryError extends Error {
  override name = "QueryError";

  constructor(
    message: string,
    readonly status = 400,
  ) {
    super(message);
  }
}

/** A fault at a known place in an expression, counted from 0. */
export class ExpressionError extends QueryError {
  constructor(
    message: string,
    readonly at: number,
  ) {
    super(message);
  }
}

/** No fault: the query must leave the room that is kept for light ones, and wait for the other. */
export class TooHeavy extends Error {}

/** Gives a place to the faults of `work` that have none yet. */
export function placed<T>(at: number, subject: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof QueryError) || error instanceof ExpressionError) throw error;
    throw new ExpressionError(`${subject}: ${error.message}`, at);
  }
}
