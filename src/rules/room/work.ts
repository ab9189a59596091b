/** Work in steps. It yields where the room may attend to other things, and a promise where it must wait. */
export type Work<Result> = Generator<Promise<unknown> | undefined, Result>;

export function* awaited<Value>(promise: Promise<Value>): Generator<Promise<unknown>, Value> {
  let read: (() => Value) | undefined;
  yield promise.then(
    (value) => (read = () => value),
    (error: unknown) =>
      (read = () => {
        throw error;
      }),
  );
  return read!();
}
