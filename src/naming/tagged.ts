/** A series or a path is a cleaned name followed by its sorted `;key=value` tags. This gives where the tags begin. */
export function nameEnd(series: string): number {
  const tagsAt = series.indexOf(";");
  return tagsAt < 0 ? series.length : tagsAt;
}
