import { isDeepStrictEqual } from "node:util";
import { toBytes, toMilliseconds } from "../../base/settings/values.js";
import type { StreamEvent } from "../../model/event.js";
import type { DestinationStatus, Notice, Sink, SinkContext } from "../sink.js";
import { compileText, type Render } from "../delivery/http/template.js";
import { weigh } from "../delivery/weigh.js";
import type { AlertmanagerConfig } from "./config.js";
import { Target, type Alert } from "./target.js";

const LABELS = { alertname: "{{service|or:statsgate}}", instance: "{{host}}", severity: "{{state}}" };
const ANNOTATIONS = { description: "{{description}}", value: "{{metric}}" };

interface Firing {
  readonly alert: Alert;
  readonly event: StreamEvent;
  readonly heardAt: number;
  readonly bytes: number;
}

/** Keeps the alerts that fire, and repeats them until an event resolves them, as Alertmanager expects of a client. */
export class AlertmanagerSink implements Sink<AlertmanagerConfig> {
  private readonly firing = new Map<string, Firing>();
  private firingBytes = 0;
  private readonly targets = new Map<string, Target>();
  private labelsOf!: Render<Record<string, string>>;
  private annotationsOf!: Render<Record<string, string>>;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private config: AlertmanagerConfig,
    private readonly context: SinkContext,
  ) {
    this.setUp();
  }

  notify({ events, isWithdrawal }: Notice): void {
    for (const event of events) this.take(event, isWithdrawal);
  }

  private take(event: StreamEvent, isWithdrawal: boolean): void {
    if (!isWithdrawal && (event.state === undefined || !this.config.resolveStates.includes(event.state))) {
      const key = this.keyOf(event);
      this.fire(key, event, performance.now(), this.firing.get(key));
      return;
    }
    const old = this.forget(this.keyOf(event));
    if (old) this.resolve(old.alert);
  }

  async reconfigure(config: AlertmanagerConfig, deadline: number): Promise<void> {
    if (isDeepStrictEqual(config, this.config)) return;
    this.config = config;
    const leaving = [...this.targets].filter(([url]) => !config.urls.includes(url));
    for (const [url] of leaving) this.targets.delete(url);
    this.setUp();
    // Under new labels, the alerts that fire are new ones to Alertmanager.
    const before = [...this.firing.keys()].map((key) => this.forget(key)!);
    for (const old of before) this.fire(this.keyOf(old.event), old.event, old.heardAt, old);
    this.resend();
    await Promise.all(leaving.map(([, target]) => target.close(deadline)));
  }

  /** A URL may hold a password, so its place in the list names it. */
  status(): DestinationStatus[] {
    return [...this.targets].map(([url, target]) => ({
      destination: `alertmanager ${this.config.urls.indexOf(url) + 1}`,
      ...target.status(),
    }));
  }

  /** Nothing is resolved, since a restart is no all-clear. What is not fired again lapses in Alertmanager. */
  async close(deadline: number): Promise<void> {
    clearInterval(this.timer);
    await Promise.all([...this.targets.values()].map((target) => target.close(deadline)));
  }

  private setUp(): void {
    const { config, targets } = this;
    this.labelsOf = compileAll({ ...LABELS, ...config.labels });
    this.annotationsOf = compileAll({ ...ANNOTATIONS, ...config.annotations });
    for (const url of config.urls) if (!targets.has(url)) targets.set(url, new Target(url, config, this.context));
    for (const target of targets.values()) target.config = config;
    clearInterval(this.timer);
    this.timer = setInterval(() => this.resend(), toMilliseconds(config.resendInterval));
  }

  /** The labels without what changes over an alert's life, so that `ok` finds what `critical` fired. */
  private keyOf({ host, service, tags, attributes }: StreamEvent): string {
    return JSON.stringify(this.labelsOf({ host, service, tags, attributes, time: 0 }));
  }

  /** `old` is what has fired for the same thing so far. */
  private fire(key: string, event: StreamEvent, heardAt: number, old: Firing | undefined): void {
    const { config, firing } = this;
    const [labels, annotations] = [this.labelsOf(event), this.annotationsOf(event)];
    const fingerprint = JSON.stringify(labels);
    const goesOn = old?.alert.fingerprint === fingerprint;
    const startsAt = goesOn ? old.alert.startsAt : Date.now();
    const alert = { fingerprint, labels, annotations, startsAt, bytes: weigh([fingerprint, labels, annotations]) };
    const bytes = alert.bytes + weigh([key, event]);
    const growth = bytes - (firing.get(key)?.bytes ?? 0);
    if (!old && firing.size >= config.maxAlerts) {
      this.refuse("maxAlerts are firing");
      return;
    }
    if (growth > 0 && this.firingBytes + growth > toBytes(config.queueSize)) {
      // An alert that fires must not lapse because its text has grown.
      if (old && firing.has(key)) firing.set(key, { ...old, heardAt });
      this.refuse("those that fire fill its queueSize");
      return;
    }
    firing.set(key, { alert, event, heardAt, bytes });
    this.firingBytes += growth;
    // New annotations alone wait for the next round.
    if (goesOn) return;
    if (old) this.resolve(old.alert);
    this.send(alert);
  }

  private refuse(cause: string): void {
    const { name, stage, telemetry } = this.context;
    telemetry.drop({ stage, reason: "alert_limit" }, () => `Sink ${name} dropped an alert: ${cause}`);
  }

  private forget(key: string): Firing | undefined {
    const old = this.firing.get(key);
    this.firing.delete(key);
    this.firingBytes -= old?.bytes ?? 0;
    return old;
  }

  private resolve(alert: Alert): void {
    this.send({ ...alert, resolvedAt: Date.now() });
  }

  private resend(): void {
    const oldest = performance.now() - toMilliseconds(this.config.expireAfter);
    for (const [key, { alert, heardAt }] of this.firing) {
      if (heardAt > oldest) {
        this.send(alert);
      } else {
        this.forget(key);
        this.resolve(alert);
      }
    }
  }

  private send(alert: Alert): void {
    for (const target of this.targets.values()) target.send(alert);
  }
}

/** To Alertmanager an empty value is no value. */
function compileAll(templates: Record<string, string>): Render<Record<string, string>> {
  const renderers = Object.entries(templates).map(([name, text]) => [name, compileText(text, {})] as const);
  return (event) =>
    Object.fromEntries(renderers.map(([name, render]) => [name, render(event)] as const).filter(([, value]) => value));
}
