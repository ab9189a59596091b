import { messageOf } from "../../base/errors.js";
import { charactersIn, type StreamEvent } from "../../model/event.js";
import { BatchWriter } from "../batch.js";
import { compileCondition } from "../condition/compile.js";
import type { AnswerPart, Question } from "../protocol.js";
import { EVENTS_PER_STEP, slice, type Job } from "./job.js";

const MAX_MILLISECONDS = 500;
const MAX_ANSWER_EVENTS = 10_000;
const MAX_ANSWER_CHARACTERS = 8_000_000;
const PART_BYTES = 128 * 1024;

type Parts = Generator<Omit<AnswerPart, "id">, void>;

/** One scan of the index. Streams go on between its slices. */
export class Query implements Job {
  /** There when the scan is over. Its parts are made as they are sent. */
  answer: Parts | undefined;
  private readonly steps: Iterator<undefined>;
  private spent = 0;
  private total = 0;
  private readonly first: StreamEvent[] = [];
  private readonly calm: StreamEvent[] = [];

  constructor(
    readonly id: number,
    private readonly question: Question,
    events: Iterable<StreamEvent>,
  ) {
    this.steps = this.scan(question.form === "check" ? [] : events);
  }

  get hasWork(): boolean {
    return !this.answer;
  }

  runSlice(): void {
    try {
      const { isDone, milliseconds } = slice(this.question.condition, this.steps);
      if (isDone) this.answer = this.parts();
      else if ((this.spent += milliseconds) > MAX_MILLISECONDS) {
        this.answer = refusal(`it took over ${MAX_MILLISECONDS} ms; put a plain test before its patterns`);
      }
    } catch (error) {
      this.answer = refusal(messageOf(error));
    }
  }

  private *scan(events: Iterable<StreamEvent>): Generator<undefined> {
    const holds = compileCondition(this.question.condition);
    // Over HTTP trouble comes first, so that an answer that is cut short does not hide it.
    const sorts = this.question.form === "json";
    let tested = 0;
    for (const event of events) {
      if (tested++ % EVENTS_PER_STEP === 0) yield;
      if (!holds(event)) continue;
      this.total++;
      const list = sorts && (event.state === undefined || event.state === "ok") ? this.calm : this.first;
      if (list.length < MAX_ANSWER_EVENTS) list.push(event);
    }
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
