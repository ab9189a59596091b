import { messageOf } from "../../base/errors.js";
import { charactersIn, type StreamEvent } from "../../model/event.js";
import { BatchWriter } from "../batch.js";
import type { AnswerPart, Question } from "../protocol.js";
import { Sieve } from "./sieve.js";

const MAX_MILLISECONDS = 500;
const MAX_ANSWER_EVENTS = 10_000;
const MAX_ANSWER_CHARACTERS = 8_000_000;
const EVENTS_PER_FILL = 8192;
const PART_BYTES = 128 * 1024;

type Parts = Generator<Omit<AnswerPart, "id">, void>;

/** One scan of the index. Streams go on between its slices. */
export class Query {
  /** There when the scan is over. Its parts are made as they are sent. */
  answer: Parts | undefined;
  private readonly events: Iterator<StreamEvent, unknown>;
  private readonly sieve: Sieve;
  private spent = 0;
  private total = 0;
  private readonly first: StreamEvent[] = [];
  private readonly calm: StreamEvent[] = [];

  constructor(
    readonly id: number,
    private readonly question: Question,
    events: Iterable<StreamEvent>,
  ) {
    this.events = (question.form === "check" ? [] : events)[Symbol.iterator]();
    this.sieve = new Sieve(question.condition, (event) => this.keep(event));
  }

  get hasWork(): boolean {
    return !this.answer;
  }

  runSlice(): void {
    const { sieve } = this;
    try {
      if (sieve.left === 0) sieve.fill(this.nextEvents());
      const isDone = sieve.left === 0;
      // Also without an event, since a mistake in the condition must be told.
      this.spent += sieve.slice();
      if (isDone) this.answer = this.parts();
      else if (this.spent > MAX_MILLISECONDS) {
        this.answer = refusal(`it took over ${MAX_MILLISECONDS} ms; put a plain test before its patterns`);
      }
    } catch (error) {
      this.answer = refusal(messageOf(error));
    }
  }

  private nextEvents(): StreamEvent[] {
    const events: StreamEvent[] = [];
    while (events.length < EVENTS_PER_FILL) {
      const next = this.events.next();
      if (next.done) break;
      events.push(next.value);
    }
    return events;
  }

  private keep(event: StreamEvent): true {
    // Over HTTP trouble comes first, so that an answer that is cut short does not hide it.
    const isCalm = this.question.form === "json" && (event.state === undefined || event.state === "ok");
    const list = isCalm ? this.calm : this.first;
    if (list.length < MAX_ANSWER_EVENTS) list.push(event);
    this.total++;
    return true;
  }

  private *parts(): Parts {
    const { question } = this;
    try {
      yield* question.form === "json" ? this.asJson(question.limit) : this.asEvents();
    } catch (error) {
      yield { error: messageOf(error) };
    }
  }

  private *asJson(limit: number): Parts {
    let [text, characters] = [`{"total":${this.total},"events":[`, 0];
    for (const event of this.first.concat(this.calm).slice(0, limit)) {
      if (characters > MAX_ANSWER_CHARACTERS) break;
      const json = JSON.stringify(event);
      text += characters === 0 ? json : `,${json}`;
      characters += json.length;
      if (text.length < PART_BYTES) continue;
      yield { part: { bytes: Buffer.from(text), count: 0 } };
      text = "";
    }
    yield { part: { bytes: Buffer.from(`${text}]}`), count: 0 }, isLast: true };
  }

  private *asEvents(): Parts {
    const { total, first } = this;
    if (total > MAX_ANSWER_EVENTS || first.reduce((sum, one) => sum + charactersIn(one), 0) > MAX_ANSWER_CHARACTERS) {
      throw new Error(`${total} events match, and an answer holds ${MAX_ANSWER_EVENTS} or 8 MB; narrow the query`);
    }
    const writer = new BatchWriter();
    for (const event of first) {
      writer.addEvent(event);
      if (writer.size >= PART_BYTES) yield { part: writer.finish() };
    }
    yield { part: writer.finish(), isLast: true };
  }
}

function* refusal(error: string): Parts {
  yield { error };
}
