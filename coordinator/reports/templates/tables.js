
// Filtering and sorting. A table that lists only the first edges does both on all of them.
for (const grid of all(".grid")) {
  const [body, heads] = [grid.querySelector("tbody"), all("thead th", grid)];
  const [totals, listed] = [all(".total", body), all("tr:not(.total)", body)];
  const isNumber = heads.map((head) => head.classList.contains("number"));
  let wanted = "";

  const records = once(() => {
    const isAbridged = grid.closest("#edges:has([data-download])") && answerEdges().count > listed.length;
    if (!isAbridged) return listed.map((row) => ({ row, texts: [...row.cells].map((cell) => cell.textContent) }));
    return Array.from({ length: answerEdges().count }, (_, edge) => {
      const cells = answerEdges().cells(edge);
      return { row: listed[edge], texts: heads.map((head) => cells[head.dataset.column] ?? "") };
    });
  });

  function rowOf(record) {
    if (!record.row) {
      const look = (text, i) => (isNumber[i] ? "number" : text.length > 30 ? "long" : "");
      record.row = element("tr");
      record.row.append(...record.texts.map((text, i) => element(i ? "td" : "th", text, look(text, i))));
    }
    return record.row;
  }

  function show() {
    const matches = ({ texts }) => texts.some((text, i) => !isNumber[i] && text.toLowerCase().includes(wanted));
    const shown = wanted ? records().filter(matches) : records();
    body.replaceChildren(...totals, ...shown.slice(0, listed.length).map(rowOf));
  }

  // Cells without a number, as for a pair that no route joins, count as greater than any.
  function sort(column, sign) {
    const byName = new Intl.Collator("en", { numeric: true }).compare;
    const number = (text) => (/^-?\d/.test(text) ? parseFloat(text.replaceAll(",", "")) : Infinity);
    for (const record of records()) record.key = isNumber[column] ? number(record.texts[column]) : record.texts[column];
    records().sort((a, b) => sign * (isNumber[column] ? (a.key > b.key) - (a.key < b.key) : byName(a.key, b.key)));
  }

  grid.querySelector(".filter")?.addEventListener("input", ({ target }) => {
    wanted = target.value.toLowerCase();
    show();
  });
  for (const head of "sortable" in grid.dataset ? heads : []) {
    head.replaceChildren(element("button", head.textContent));
    head.addEventListener("click", () => {
      const order = head.ariaSort === "ascending" ? "descending" : "ascending";
      for (const other of heads) other.ariaSort = other === head ? order : null;
      sort(heads.indexOf(head), order === "ascending" ? 1 : -1);
      show();
    });
  }
}
