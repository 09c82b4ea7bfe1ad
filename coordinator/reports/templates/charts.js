
// The cost models, and their bars, follow the prices that the reader types.
for (const prices of all("#prices")) {
  const inputs = all("input", prices);
  for (const input of inputs) input.readOnly = false;
  prices.addEventListener("input", () => {
    const valid = inputs.every((input) => input.validity.valid);
    const [a, b] = inputs.map((input) => input.valueAsNumber);
    prices.querySelector("[role=alert]").textContent = valid ? "" : "Give numbers from 0 to 10¹⁵.";
    for (const cell of all("[data-model=total], [data-model=elapsed]")) {
      const [messages, operations, rounds] = cell.dataset.counts.split(" ").map(Number);
      const total = a * messages + b * operations;
      const value = cell.dataset.model === "total" ? total : (total * rounds) / (messages || 1);
      const digits = value < 1 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 3 };
      cell.textContent = valid ? value.toLocaleString("en-US", digits) : "–";
      cell.dataset.value = valid ? value : 0;
    }
    for (const panel of all(".models .bars")) {
      const scale = "logarithmic" in panel.dataset ? Math.log1p : Number;
      const sizes = all("[data-value]", panel).map((cell) => scale(Number(cell.dataset.value)));
      sizes.forEach((size, i) => all("rect", panel)[i].setAttribute("width", `${(100 * size) / (Math.max(...sizes) || 1)}%`));
    }
  });
}
