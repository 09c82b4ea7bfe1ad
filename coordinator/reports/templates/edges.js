
// All the answer's edges. The page has them as the CSV that --output writes, and lists only the first.
const answerEdges = once(() => {
  const { csv, columns, directed } = embedded("edge-data");
  const records = [[]];
  for (const [, quoted, bare, end] of csv.matchAll(/(?:"([^"]*(?:""[^"]*)*)"|([^,\n]*))([,\n])/g)) {
    const text = bare ?? quoted.replaceAll('""', '"');
    // An apostrophe keeps a spreadsheet from running a name. It is no part of the name.
    records.at(-1).push(text[0] === "'" ? text.replace(/^'(?='*(\s*[=+\-@＝＋－＠]|[\t\r]))/, "") : text);
    if (end === "\n") records.push([]);
  }
  const [header, rows] = [records.shift(), records.slice(0, -1)];

  function spell(text, { kind }) {
    if (kind === "flag") return { true: "yes", false: "no" }[text] ?? "";
    return kind === "amount" ? text.replace(/^-?\d+/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, ",")) : printable(text);
  }
  const places = columns.map(({ name }) => header.indexOf(name));
  const cells = (edge) => Object.fromEntries(columns.map((column, i) => [column.name, spell(rows[edge][places[i]], column)]));
  return { csv, columns, directed, count: rows.length, cells };
});

for (const button of all("[data-download]")) {
  button.addEventListener("click", () => {
    const href = URL.createObjectURL(new Blob([answerEdges().csv], { type: "text/csv" }));
    Object.assign(element("a"), { href, download: button.dataset.download }).click();
  });
}
