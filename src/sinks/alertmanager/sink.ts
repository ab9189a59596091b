import { isDeepStrictEqual } from "node:util";
import { toMilliseconds } from "../../base/settings/values.js";
import type { StreamEvent } from "../../model/event.js";
import type { DestinationStatus, Sink, SinkContext } from "../sink.js";
import { compileText, type Render } from "../delivery/http/template.js";
import type { AlertmanagerConfig } from "./config.js";
import { Target, type Alert } from "./target.js";

const LABELS = { alertname: "{{service|or:statsgate}}", instance: "{{host}}", severity: "{{state}}" };
const ANNOTATIONS = { description: "{{description}}", value: "{{metric}}" };

interface Firing {
  readonly alert: Alert;
  readonly event: StreamEvent;
  readonly heardAt: number;
}

/** Keeps the alerts that fire, and repeats them until an event resolves them, as Alertmanager expects of a client. */
export class AlertmanagerSink implements Sink<AlertmanagerConfig> {
  private firing = new Map<string, Firing>();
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

  writeEvent(event: StreamEvent): void {
    const key = this.keyOf(event);
    const old = this.firing.get(key)?.alert;
    if (event.state !== undefined && this.config.resolveStates.includes(event.state)) {
      this.firing.delete(key);
      if (old) this.resolve(old);
    } else if (old || this.firing.size < this.config.maxAlerts) {
      this.firing.set(key, { alert: this.fire(event, old), event, heardAt: performance.now() });
    } else {
      const { name, stage, telemetry } = this.context;
      telemetry.drop({ stage, reason: "alert_limit" }, () => `Sink ${name} dropped an alert: maxAlerts are firing`);
    }
  }

  async reconfigure(config: AlertmanagerConfig, deadline: number): Promise<void> {
    if (isDeepStrictEqual(config, this.config)) return;
    this.config = config;
    const leaving = [...this.targets].filter(([url]) => !config.urls.includes(url));
    for (const [url] of leaving) this.targets.delete(url);
    this.setUp();
    // Under new labels, the alerts that fire are new ones to Alertmanager.
    this.firing = new Map(
      [...this.firing.values()].map((old) => [
        this.keyOf(old.event),
        { ...old, alert: this.fire(old.event, old.alert) },
      ]),
    );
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

  private fire(event: StreamEvent, old: Alert | undefined): Alert {
    const labels = this.labelsOf(event);
    const fingerprint = JSON.stringify(labels);
    const goesOn = old?.fingerprint === fingerprint;
    const startsAt = goesOn ? old.startsAt : Date.now();
    const alert = { fingerprint, labels, annotations: this.annotationsOf(event), startsAt };
    // New annotations alone wait for the next round.
    if (goesOn) return alert;
    if (old) this.resolve(old);
    this.send(alert);
    return alert;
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
        this.firing.delete(key);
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
