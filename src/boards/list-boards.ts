import type { Board, DashboardsConfig, Panel } from "./config.js";

/** The config's boards, and after them those that are built in and that it neither replaces nor removes. */
export function listBoards(configured: DashboardsConfig, builtIn: Record<string, Panel[]>): Board[] {
  const own = Object.entries(configured).flatMap(([name, board]) => (board ? { name, ...board } : []));
  const others = Object.entries(builtIn).filter(([name, panels]) => panels.length > 0 && !(name in configured));
  return [...own, ...others.map(([name, panels]) => ({ name, panels }))];
}
