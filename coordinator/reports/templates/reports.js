"use strict";
// A report is complete without this script. It adds the prices, the filters and the zoom.
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
document.documentElement.classList.add("live");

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
    }
  });
}

for (const filter of all(".filter")) {
  const rows = all("tbody tr:not(.total)", filter.nextElementSibling);
  const names = rows.map((row) => all("th, td:not(.number)", row).map((cell) => cell.textContent));
  filter.addEventListener("input", ({ target }) => {
    const wanted = target.value.toLowerCase();
    rows.forEach((row, i) => (row.hidden = !names[i].join("\n").toLowerCase().includes(wanted)));
  });
}

for (const controls of all("#picture .controls")) {
  const [frame, canvas] = all("#picture .window, #picture .canvas");
  const [dots, labels] = [all("circle", canvas), all(".name", canvas)];
  let zoom = 1;

  const centre = (x, y) =>
    frame.scrollTo(x * frame.scrollWidth - frame.clientWidth / 2, y * frame.scrollHeight - frame.clientHeight / 2);

  for (const button of all("[data-zoom]", controls)) {
    button.addEventListener("click", () => {
      const x = (frame.scrollLeft + frame.clientWidth / 2) / frame.scrollWidth;
      const y = (frame.scrollTop + frame.clientHeight / 2) / frame.scrollHeight;
      zoom = Math.min(Math.max(zoom * button.dataset.zoom, 1), 32);
      frame.style.setProperty("--zoom", zoom);
      centre(x, y);
    });
  }
  controls.querySelector("select").addEventListener("change", ({ target: { value } }) => {
    for (const mark of all("line, circle", canvas)) {
      const chosen = value !== "" && mark.classList.contains(value);
      mark.classList.toggle("lit", chosen);
      mark.classList.toggle("faded", value !== "" && !chosen);
    }
  });
  controls.querySelector("input").addEventListener("input", ({ target }) => {
    const wanted = target.value.toLowerCase();
    const names = dots.map((dot) => dot.textContent.toLowerCase());
    const found = names.includes(wanted) ? names.indexOf(wanted) : names.findIndex((name) => wanted && name.includes(wanted));
    for (const marks of [dots, labels]) marks.forEach((mark, i) => mark.classList.toggle("found", i === found));
    target.setAttribute("aria-invalid", wanted !== "" && found < 0);
    if (found >= 0) centre(...["cx", "cy"].map((axis) => parseFloat(dots[found].getAttribute(axis)) / 100));
  });
}
