import { toMilliseconds } from "../../base/settings/values.js";
import { sendRequest } from "../delivery/http/request.js";
import { NoticeQueue, type Failure } from "../delivery/notices/queue.js";
import type { SinkContext } from "../sink.js";
import { splitNotice } from "../split-notice.js";
import type { WebhookConfig } from "./config.js";
import { compileRequest } from "./request.js";

const LEAVES_PATH: Failure = {
  cause: "a value would put . or .. into the path of the URL",
  mayPassLater: false,
  reason: "bad_event",
};

export class WebhookSink extends NoticeQueue<WebhookConfig> {
  constructor(setup: WebhookConfig, context: SinkContext) {
    super(setup, context, "webhook", (config) => {
      const render = compileRequest(config);
      return async (notice, stop) => {
        // A list still waits if a reload has turned `lists` off. It is tried again as a whole.
        let refusal: Failure | undefined;
        for (const part of splitNotice(notice, !config.lists)) {
          const request = render(part);
          const failure = request
            ? await sendRequest(request, toMilliseconds(config.timeout), stop, context.onAnswer)
            : LEAVES_PATH;
          if (failure?.mayPassLater) return failure;
          refusal ??= failure;
        }
        return refusal;
      };
    });
  }

  get splitsLists(): boolean {
    return !this.config.lists;
  }
}
