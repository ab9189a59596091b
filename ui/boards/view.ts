import type { Board } from "../answers.js";
import { isUnanswered, messageOf } from "../api.js";
import { command } from "../command.js";
import { el, setChildren, setText } from "../dom.js";
import { defaultRange, RangePicker, refreshSeconds } from "../explore/range.js";
import { welcome } from "../explore/welcome.js";
import { Latest, poll } from "../poll.js";
import { currentRoute, linkTo, navigate } from "../shell/route.js";
import type { View, ViewContext } from "../shell/view.js";
import { Panels } from "./panels.js";

const FIRST_BOARD = `dashboards:
  Shop:
    panels:
      - figure: stats.shop.orders
      - chart: stats.timers.shop.*.mean
      - grid: state != "ok"`;

/** It reads the boards again and again, so that an open page follows a reload of the config. */
export function boardsView(context: ViewContext): View {
  const { api, signal: viewSignal, status } = context;
  const names = el("nav.board-names", { "aria-label": "Boards" });
  const picker = new RangePicker((range) => navigate({ ...range }));
  const toolbar = el("div.toolbar", { hidden: true }, names, picker.element);
  const error = el("p.error", { role: "alert" });
  const body = el("div");
  const none = el(
    "section.card.prose",
    {},
    el("h2", {}, "There are no boards"),
    el("p.muted", {}, "A board keeps charts, figures and grids together. Add one to the config and reload:"),
    command(FIRST_BOARD),
  );
  const fallback = defaultRange(status());
  const life = new Latest();
  let boards: Board[] | undefined;
  let shown: { board: string; panels: Panels } | undefined;

  function panelsOf(board: Board): Panels {
    if (shown?.board !== JSON.stringify(board)) {
      const signal = AbortSignal.any([viewSignal, life.start()]);
      shown = { board: JSON.stringify(board), panels: new Panels(board.panels, { ...context, signal }) };
    }
    return shown.panels;
  }

  function draw(parameters: URLSearchParams): void {
    if (!boards) return;
    const wanted = parameters.get("board") ?? boards[0]?.name;
    const board = boards.find(({ name }) => name === wanted);
    toolbar.hidden = boards.length === 0;
    showLinks(names, boards, board, parameters);
    const from = parameters.get("from") ?? board?.from ?? fallback.from;
    const range = { from, until: parameters.get("until") ?? fallback.until };
    picker.show(range);
    if (!board) {
      life.stop();
      shown = undefined;
      setChildren(body, [boards.length === 0 ? none : el("p.card", {}, `There is no board named “${wanted!}”.`)]);
      return;
    }
    document.title = `${board.name} · statsgate`;
    const panels = panelsOf(board);
    setChildren(body, [panels.element]);
    panels.show(range);
  }

  async function read(): Promise<void> {
    try {
      const latest = await api.get<Board[]>("api/v1/dashboards", {}, viewSignal);
      setText(error, "");
      if (JSON.stringify(latest) === JSON.stringify(boards)) return;
      boards = latest;
      draw(currentRoute().parameters);
    } catch (cause) {
      // The shell reports a lost connection.
      if (!isUnanswered(cause)) setText(error, messageOf(cause));
    }
  }
  poll(read, () => refreshSeconds(status()), viewSignal);

  const greeting = [welcome(context) ?? []].flat();
  return {
    element: el("div.column.boards", {}, el("h1.unseen", {}, "Boards"), ...greeting, toolbar, error, body),
    showRoute: draw,
  };
}

/** The links keep the range. They outlive a change of it, so that the one that was followed keeps the focus. */
function showLinks(nav: Element, boards: Board[], current: Board | undefined, parameters: URLSearchParams): void {
  const old = new Map([...nav.querySelectorAll("a")].map((link) => [link.textContent, link]));
  const links = boards.map(({ name }) => {
    const link = old.get(name) ?? el("a", {}, name);
    link.href = linkTo("boards", { ...Object.fromEntries(parameters), board: name });
    link.ariaCurrent = name === current?.name ? "page" : null;
    return link;
  });
  setChildren(nav, links);
}
