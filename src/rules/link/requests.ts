import { OperatorError } from "../../base/errors.js";
import { concatInSteps, type Steps } from "../../base/slices.js";
import type { StreamEvent } from "../../model/event.js";
import { eventsIn } from "../batch.js";
import { Unavailable, type Answer, type AnswerPart, type Outcome, type Question, type Task } from "../protocol.js";
import type { Backlog, Entry } from "./backlog.js";

/** How long a request waits for its turn behind the events before it. */
const MAX_WAIT_SECONDS = 10;
const FAILED = "The process for rules has failed, and is started again; try again";

interface Asked {
  readonly form: Question["form"];
  readonly json: Uint8Array[];
  readonly events: StreamEvent[][];
  readonly resolve: (answer: Answer) => void;
  readonly reject: (error: Error) => void;
}

/** Tasks that somebody waits for. */
export class Requests {
  /** Those that the room has. */
  private readonly asked = new Map<number, Asked>();
  private lastId = 0;

  constructor(
    private readonly backlog: Backlog,
    private readonly enqueue: (entry: Entry, isUrgent?: boolean) => void,
  ) {}

  /** `onDone` runs before the room gets its next task. */
  run<Result>(task: Task, onDone: (outcome: Outcome) => Result): Promise<Result> {
    return new Promise((resolve, reject) => {
      const done = (outcome: Outcome): void => resolve(onDone(outcome));
      this.request(task.kind, () => task, done, reject);
    });
  }

  /** Once `signal` aborts, nothing more is held or done for it, here or in the room. */
  ask(question: Question, signal?: AbortSignal): Promise<Answer> {
    const id = ++this.lastId;
    let withdraw!: () => void;
    const answer = new Promise<Answer>((resolve, reject) => {
      const task = (): Task => {
        this.asked.set(id, { form: question.form, json: [], events: [], resolve, reject });
        return { kind: "ask", id, question };
      };
      const cancel = this.request("ask", task, () => undefined, reject);
      withdraw = (): void => {
        cancel();
        if (this.asked.delete(id)) this.enqueue({ kind: "withdraw", task: () => ({ kind: "withdraw", id }) }, true);
        reject(signal!.reason as Error);
      };
    });
    signal?.addEventListener("abort", withdraw);
    return answer.finally(() => signal?.removeEventListener("abort", withdraw));
  }

  *takePart({ id, part, isLast, error }: AnswerPart): Steps {
    const asked = this.asked.get(id);
    if (!asked) return;
    if (part && asked.form === "json") asked.json.push(part.bytes);
    else if (part) asked.events.push(eventsIn(part));
    if (error !== undefined) asked.reject(new OperatorError(error));
    else if (isLast) asked.resolve({ json: yield* concatInSteps(asked.json), events: asked.events.flat() });
    else return;
    this.asked.delete(id);
  }

  failAll(): void {
    for (const { reject } of this.asked.values()) reject(new Unavailable(FAILED));
    this.asked.clear();
  }

  /** Gives a function that takes the task back, and says whether that was before its turn. */
  private request(
    kind: Task["kind"],
    task: () => Task,
    onDone: (outcome: Outcome) => void,
    reject: (error: Error) => void,
  ): () => boolean {
    const cancel = (): boolean => {
      clearTimeout(timer);
      return this.backlog.remove(entry);
    };
    const timer = setTimeout(() => {
      if (cancel()) reject(new Unavailable(`The streams are over ${MAX_WAIT_SECONDS} s behind; try again`));
    }, 1000 * MAX_WAIT_SECONDS);
    const entry: Entry = {
      kind,
      task,
      onEnd(outcome) {
        clearTimeout(timer);
        if (!outcome) reject(new Unavailable(FAILED));
        else if (outcome.error !== undefined) reject(new OperatorError(outcome.error));
        else onDone(outcome);
      },
    };
    this.enqueue(entry);
    return cancel;
  }
}
