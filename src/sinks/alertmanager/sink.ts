import { isDeepStrictEqual } from "node:util";
import { toBytes, toMilliseconds } from "../../base/settings/values.js";
import type { StreamEvent } from "../../model/event.js";
import { track } from "../delivery/notices/track.js";
import type { Table } from "../spool/ledger.js";
import type { Delivery, DestinationStatus, Notice, Sink, SinkContext } from "../sink.js";
import { compileText, type Render } from "../delivery/http/template.js";
import { NoticeSpool } from "../delivery/notices/spool.js";
import { weigh } from "../delivery/weigh.js";
import type { AlertmanagerConfig } from "./config.js";
import { Target, type Alert } from "./target.js";

const LABELS = { alertname: "{{service|or:statsgate}}", instance: "{{host}}", severity: "{{state}}" };
const ANNOTATIONS = { description: "{{description}}", value: "{{metric}}" };

interface Firing {
  readonly alert: Alert;
  readonly event: StreamEvent;
  /** On the sink's own clock. */
  readonly heardAt: number;
  readonly bytes: number;
}

// These two are stored formats.
type SavedAlert = Pick<Alert, "labels" | "annotations" | "startsAt" | "resolvedAt">;
type SavedFiring = SavedAlert & Pick<Firing, "event" | "heardAt">;

/** Keeps the alerts that fire, and repeats them until an event resolves them, as Alertmanager expects of a client. */
export class AlertmanagerSink implements Sink<AlertmanagerConfig> {
  readonly splitsLists = true;
  private readonly firing = new Map<string, Firing>();
  private firingBytes = 0;
  /** Those that some Alertmanager has yet to get, by their fingerprints. */
  private readonly resolutions = new Map<string, Alert>();
  private readonly spool: NoticeSpool;
  private readonly saved: { firing: Table<SavedFiring>; resolved: Table<SavedAlert>; clock: Table<number> };
  /** The sink's own clock runs only while the gateway does, so neither a step nor a stop makes an alert expire. */
  private readonly clockOffset: number;
  private closing: Promise<void> | undefined;
  private readonly targets = new Map<string, Target>();
  private labelsOf!: Render<Record<string, string>>;
  private annotationsOf!: Render<Record<string, string>>;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private config: AlertmanagerConfig,
    private readonly context: SinkContext,
  ) {
    const spool = (this.spool = new NoticeSpool(config.spool, context));
    this.saved = { firing: spool.table("firing"), resolved: spool.table("resolved"), clock: spool.table("clock") };
    const { firing, resolved, clock } = this.saved;
    const stoppedAt = firing
      .entries()
      .reduce((time, [, { heardAt }]) => Math.max(time, heardAt), clock.entries()[0]?.[1] ?? 0);
    this.clockOffset = stoppedAt - performance.now();
    for (const [fingerprint, saved] of resolved.entries()) this.resolutions.set(fingerprint, alertOf(saved));
    for (const [key, { event, heardAt, ...saved }] of firing.entries()) {
      this.firing.set(key, { alert: alertOf(saved), event, heardAt, bytes: 0 });
    }
    this.setUp(true);
  }

  /** A repeat needs no id here: the same events in the same order come to the same end. */
  notify(notice: Notice): void {
    let delivery: Delivery | undefined;
    // Only a notice that changes something is listed.
    const list = (): Delivery => (delivery ??= track(this.context, notice));
    for (const event of notice.events) {
      const key = this.keyOf(event);
      const resolves =
        notice.isWithdrawal || (event.state !== undefined && this.config.resolveStates.includes(event.state));
      if (!resolves) this.fire(key, event, this.now(), this.firing.get(key), list);
      else if (this.firing.has(key)) this.resolve(this.forget(key).alert, list());
    }
  }

  stored(): Promise<void> | undefined {
    return this.spool.stored();
  }

  async reconfigure(config: AlertmanagerConfig, deadline: number): Promise<void> {
    this.spool.followRename();
    if (isDeepStrictEqual(config, this.config)) return;
    const { labels, annotations } = this.config;
    this.config = config;
    const leaving = [...this.targets].filter(([url]) => !config.urls.includes(url));
    for (const [url] of leaving) this.targets.delete(url);
    this.setUp(!isDeepStrictEqual([labels, annotations], [config.labels, config.annotations]));
    await Promise.all(leaving.map(([, target]) => target.close(deadline).then(() => target.abandon())));
  }

  /** A URL may hold a password, so its place in the list names it. */
  status(): DestinationStatus[] {
    return [...this.targets].map(([url, target], place) => ({
      destination: `alertmanager ${this.config.urls.indexOf(url) + 1}`,
      ...target.status(),
      // They share one spool, whose size counts once.
      spool: place === 0 ? this.spool.status() : undefined,
    }));
  }

  /** Nothing is resolved, since a restart is no all-clear. */
  close(deadline: number): Promise<void> {
    return (this.closing ??= this.finish(deadline));
  }

  private async finish(deadline: number): Promise<void> {
    const { spool } = this;
    const targets = [...this.targets.values()];
    clearInterval(this.timer);
    this.saveClock();
    await spool.close(deadline, (until) => Promise.all(targets.map((one) => one.close(until, () => spool.isDurable))));
    if (!spool.isDurable) for (const target of targets) target.abandon();
  }

  private now(): number {
    return performance.now() + this.clockOffset;
  }

  private saveClock(): void {
    if (this.firing.size > 0) this.saved.clock.set("now", this.now());
  }

  private setUp(hasNewTemplates: boolean): void {
    const { config, targets } = this;
    this.labelsOf = compileAll({ ...LABELS, ...config.labels });
    this.annotationsOf = compileAll({ ...ANNOTATIONS, ...config.annotations });
    for (const target of targets.values()) target.reconfigure(config);
    for (const url of config.urls) {
      if (targets.has(url)) continue;
      const target = new Target(url, config, this.context, this.settle);
      targets.set(url, target);
      for (const resolution of this.resolutions.values()) target.send(resolution);
    }
    for (const resolution of this.resolutions.values()) this.settle(resolution);
    clearInterval(this.timer);
    this.timer = setInterval(() => this.resend(), toMilliseconds(config.resendInterval));
    // Under new labels, the alerts that fire are new ones to Alertmanager.
    const before = hasNewTemplates ? [...this.firing.keys()].map((key) => this.forget(key)) : [];
    for (const old of before) this.fire(this.keyOf(old.event), old.event, old.heardAt, old);
    this.resend();
  }

  /** The labels without what changes over an alert's life, so that `ok` finds what `critical` fired. */
  private keyOf({ host, service, tags, attributes }: StreamEvent): string {
    return JSON.stringify(this.labelsOf({ host, service, tags, attributes, time: 0 }));
  }

  /** `old` is what has fired for the same thing so far. */
  private fire(key: string, event: StreamEvent, heardAt: number, old: Firing | undefined, list?: () => Delivery): void {
    const { config, firing } = this;
    const [labels, annotations] = [this.labelsOf(event), this.annotationsOf(event)];
    const goesOn = old?.alert.fingerprint === JSON.stringify(labels);
    const { startsAt, delivery } = goesOn ? old.alert : { startsAt: Date.now(), delivery: list?.() };
    const alert = { ...alertOf({ labels, annotations, startsAt }), delivery };
    const bytes = alert.bytes + weigh([key, event]);
    const growth = bytes - (firing.get(key)?.bytes ?? 0);
    if (!old && firing.size >= config.maxAlerts) {
      this.refuse("maxAlerts are firing", delivery);
      return;
    }
    if (growth > 0 && this.firingBytes + growth > toBytes(config.queueSize)) {
      // An alert that fires must not lapse because its text has grown.
      if (old && firing.has(key)) this.remember(key, { ...old, heardAt });
      this.refuse("those that fire fill its queueSize", goesOn ? undefined : delivery);
      return;
    }
    this.remember(key, { alert, event, heardAt, bytes });
    this.firingBytes += growth;
    // New annotations alone wait for the next round.
    if (goesOn) return;
    if (old) this.resolve(old.alert);
    this.forgetResolution(alert);
    this.send(alert);
  }

  private remember(key: string, firing: Firing): void {
    const { alert, event, heardAt } = firing;
    const { labels, annotations, startsAt } = alert;
    this.firing.set(key, firing);
    this.saved.firing.set(key, { labels, annotations, startsAt, event, heardAt });
  }

  private refuse(cause: string, delivery: Delivery | undefined): void {
    if (delivery) Object.assign(delivery, { state: "dropped", lastFailure: cause });
    const { name, stage, telemetry } = this.context;
    telemetry.drop({ stage, reason: "alert_limit" }, () => `Sink ${name} dropped an alert: ${cause}`);
  }

  private forget(key: string): Firing {
    const old = this.firing.get(key)!;
    this.firing.delete(key);
    this.saved.firing.delete(key);
    this.firingBytes -= old.bytes;
    return old;
  }

  private resolve(alert: Alert, delivery?: Delivery): void {
    const { fingerprint, labels, annotations, startsAt } = alert;
    const resolution = { ...alert, resolvedAt: Date.now(), delivery };
    this.resolutions.set(fingerprint, resolution);
    this.saved.resolved.set(fingerprint, { labels, annotations, startsAt, resolvedAt: resolution.resolvedAt });
    this.send(resolution);
    this.settle(resolution);
  }

  private readonly settle = (alert: Alert): void => {
    if (![...this.targets.values()].some((target) => target.holds(alert))) this.forgetResolution(alert);
  };

  private forgetResolution({ fingerprint }: Alert): void {
    if (this.resolutions.delete(fingerprint)) this.saved.resolved.delete(fingerprint);
  }

  private resend(): void {
    this.saveClock();
    const oldest = this.now() - toMilliseconds(this.config.expireAfter);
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

function alertOf(saved: SavedAlert): Alert {
  const fingerprint = JSON.stringify(saved.labels);
  return { ...saved, fingerprint, bytes: weigh([fingerprint, saved.labels, saved.annotations]) };
}

/** To Alertmanager an empty value is no value. */
function compileAll(templates: Record<string, string>): Render<Record<string, string>> {
  const renderers = Object.entries(templates).map(([name, text]) => [name, compileText(text, {})] as const);
  return (event) =>
    Object.fromEntries(renderers.map(([name, render]) => [name, render(event)] as const).filter(([, value]) => value));
}
