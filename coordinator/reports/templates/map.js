
// The map. Its lines are SVG paths on a grid; this moves over them, and adds what depends on the view.
const METRES_PER_DEGREE = 111320;
const MOST_DOTS = 1200;
const SHORTEST_WITH_ARROW = 28; // pixels

class MapView {
  constructor(section) {
    Object.assign(this, embedded("map-data"));
    [this.chart] = all(".chart", section);
    [this.graticule, this.drawing, this.names, this.scale, this.tip] = this.chart.children;
    this.arrows = all(".arrows", section);
    this.isDense = section.classList.contains("dense");
    this.found = -1;
    this.zoom = 1;
    [this.x, this.y] = [this.frame.width / 2, this.frame.height / 2];
    // Each line of each path, as its path, its edge and its coordinates.
    this.lines = once(() =>
      all(".edges", section).flatMap((path, stroke) =>
        path.getAttribute("d").split("M").slice(1).map((line, i) => ({ stroke, edge: this.edges[stroke][i], at: line.split(" ").map(Number) })),
      ),
    );
  }

  // The units of the grid in one pixel.
  get pixel() {
    const margin = this.chart.clientWidth < 600 ? 40 : 70;
    const [across, down] = [this.chart.clientWidth - margin, this.chart.clientHeight - 90];
    return Math.max(this.frame.width / across, this.frame.height / down, 1) / this.zoom;
  }

  // Zoom by a factor, and keep still the point that lies so many pixels from the middle.
  zoomBy(factor, dx = 0, dy = 0) {
    const before = this.pixel;
    this.zoom = Math.min(Math.max(this.zoom * factor, 1), 1024);
    this.move(dx * (before / this.pixel - 1), dy * (before / this.pixel - 1));
  }

  move(dx, dy) {
    const within = (value, side) => (this.zoom === 1 ? side / 2 : Math.min(Math.max(value, 0), side));
    this.x = within(this.x + dx * this.pixel, this.frame.width);
    this.y = within(this.y + dy * this.pixel, this.frame.height);
    this.tip.hidden = true;
    this.draw();
  }

  draw() {
    const [pixel, width, height] = [this.pixel, this.chart.clientWidth, this.chart.clientHeight];
    const [left, top] = [this.x - (pixel * width) / 2, this.y - (pixel * height) / 2];
    this.view = { left, top, pixel, width, height };
    this.chart.classList.toggle("zoomed", this.zoom > 1);
    this.drawing.setAttribute("viewBox", [left, top, pixel * width, pixel * height].join(" "));
    this.drawScale();
    this.drawArrows();
    this.drawGraticule(this.drawNames());
  }

  latitude(y) {
    return (Math.atan(Math.sinh(((this.frame.top - y * this.frame.step) * Math.PI) / 180)) * 180) / Math.PI;
  }

  // A bar of a round length, which holds at the latitude of the map's middle.
  drawScale() {
    const { is_geographic, step, height } = this.frame;
    const shrinking = (y) => Math.cos((this.latitude(y) * Math.PI) / 180);
    const perPixel = this.view.pixel * step * (is_geographic ? METRES_PER_DEGREE * shrinking(this.y) : 1);
    const length = roundBelow(130 * perPixel);
    const [count, unit] = !is_geographic ? [length, "units"] : length < 1000 ? [length, "m"] : [length / 1000, "km"];
    const varies = is_geographic && height * step > 10 * this.zoom;
    const where = varies ? ` at ${degrees(Math.round(this.latitude(this.y)), "NS")}` : "";
    this.scale.textContent = `${count.toLocaleString("en-US", { maximumSignificantDigits: 3 })} ${unit}`;
    this.scale.dataset.where = where;
    this.scale.style.width = `${length / perPixel}px`;
  }

  // An arrowhead on the longest piece of each arc, past the middle so that two opposite arcs both show theirs.
  drawArrows() {
    if (!this.arrows.length || this.isDense) return;
    const [{ pixel }, backward, heads] = [this.view, new Set(this.backwardEdges), this.arrows.map(() => "")];
    for (const { stroke, edge, at } of this.lines()) {
      let [start, length] = [0, 0];
      for (let i = 0; i + 3 < at.length; i += 2) {
        const piece = Math.hypot(at[i + 2] - at[i], at[i + 3] - at[i + 1]);
        if (piece > length) [start, length] = [i, piece];
      }
      if (Math.hypot(at.at(-2) - at[0], at.at(-1) - at[1]) < SHORTEST_WITH_ARROW * pixel) continue;
      const ends = [at.slice(start, start + 2), at.slice(start + 2, start + 4)];
      const [[x, y], [toX, toY]] = backward.has(edge) ? ends.reverse() : ends;
      const [tipX, tipY] = [x + 0.65 * (toX - x), y + 0.65 * (toY - y)];
      const [dx, dy] = [toX - x, toY - y].map((side) => (3.5 * pixel * side) / length);
      heads[stroke] += `M${tipX - 2 * dx - dy} ${tipY - 2 * dy + dx} ${tipX} ${tipY} ${tipX - 2 * dx + dy} ${tipY - 2 * dy - dx}`;
    }
    this.arrows.forEach((path, stroke) => path.setAttribute("d", heads[stroke]));
  }

  // Meridians and parallels, with their degrees wherever those keep clear of the boxes that are taken.
  drawGraticule(taken) {
    if (!this.frame.is_geographic) return;
    const { left, top, pixel, width, height } = this.view;
    const perPixel = pixel * this.frame.step;
    const gap = perPixel > 0.25 ? (perPixel > 0.6 ? 90 : 60) : perPixel > 0.12 ? 30 : roundBelow(220 * perPixel);
    Object.assign(this.graticule, { width: width * devicePixelRatio, height: height * devicePixelRatio });
    const pen = this.graticule.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(pen, { fillStyle: getComputedStyle(this.graticule).color, font: "10px sans-serif" });
    const rule = (box, text, x, y) => {
      pen.globalAlpha = 0.15;
      pen.fillRect(...box);
      pen.globalAlpha = 0.9;
      const label = { left: x, right: x + pen.measureText(text).width, top: y - 8, bottom: y };
      if (label.right < width && !taken.some((other) => overlap(label, other))) pen.fillText(text, x, y);
    };
    const west = this.frame.left + left * this.frame.step;
    for (let line = Math.ceil(west / gap); line * gap < west + width * perPixel; line++) {
      const x = Math.round((line * gap - west) / perPixel);
      rule([x, 0, 1, height], degrees(((((line * gap + 180) % 360) + 360) % 360) - 180, "EW"), x + 3, height - 4);
    }
    const rise = Math.min(gap, 30);
    for (let line = Math.ceil(this.latitude(top + height * pixel) / rise); line * rise < this.latitude(top); line++) {
      const north = (Math.asinh(Math.tan((line * rise * Math.PI) / 180)) * 180) / Math.PI;
      const y = Math.round(((this.frame.top - north) / this.frame.step - top) / pixel);
      rule([0, y, width, 1], y < height - 20 ? degrees(line * rise, "NS") : "", 3, y - 3);
    }
  }

  // Each name takes a side of its dot at which it covers no other, and the fewest lines. The hubs choose first.
  // Returns the boxes that the names, the dots and the scale have taken.
  drawNames() {
    const { left, top, pixel, width, height } = this.view;
    const seen = [];
    this.vertices.forEach(([name, gridX, gridY, role], vertex) => {
      const [x, y] = [(gridX - left) / pixel, (gridY - top) / pixel];
      const kind = vertex === this.found ? "found" : role === "end" ? "end" : role ? "marked" : "";
      if (x >= 0 && y >= 0 && x <= width && y <= height) seen[kind === "found" ? "unshift" : "push"]({ name, x, y, kind });
    });
    const crowded = seen.length > (width * height) / 2500;
    const ruler = this.graticule.getContext("2d");
    ruler.font = `600 11.5px ${getComputedStyle(this.names).fontFamily}`;
    const around = ({ x, y }, r) => ({ left: x - r, right: x + r, top: y - r, bottom: y + r });
    const taken = seen.slice(0, MOST_DOTS).filter((dot) => dot.kind || !crowded).map((dot) => around(dot, dot.kind ? 6 : 2));
    taken.push({ left: 0, right: 150, top: height - 42, bottom: height - 16 });
    const [dots, labels, covered] = [[], [], this.lineCover()];
    for (const dot of seen.slice(0, MOST_DOTS)) {
      const text = printable(dot.name.length > 22 ? `${dot.name.slice(0, 21)}…` : dot.name);
      const [length, away, room] = [ruler.measureText(text).width, dot.kind ? 9 : 5, crowded && !dot.kind ? 16 : 0];
      const sides = [[away, -7], [-away - length, -7], [-length / 2, -away - 13], [-length / 2, away - 1]];
      for (const dy of [-17, 3]) sides.push([away - 2, dy], [2 - away - length, dy]);
      const box = sides
        .map(([dx, dy]) => ({ left: dot.x + dx, right: dot.x + dx + length, top: dot.y + dy, bottom: dot.y + dy + 14 }))
        .filter((side) => side.left > 0 && side.right < width && side.top > 0 && side.bottom < height - 14)
        .sort((one, other) => covered(one) - covered(other))
        .find((side) => !taken.some((other) => overlap(side, other)));
      if (box || dot.kind || !crowded) dots.unshift(svgElement("circle", { cx: dot.x, cy: dot.y, class: dot.kind }));
      if (!box) continue;
      taken.push({ left: box.left - room - 4, right: box.right + room + 4, top: box.top - room, bottom: box.bottom + room });
      labels.push(svgElement("text", { x: box.left, y: box.bottom - 3, class: dot.kind }, text));
    }
    this.names.replaceChildren(...dots, ...labels);
    return taken;
  }

  // A function that says how much of a box the lines run through. A dense map has lines everywhere.
  lineCover() {
    const { left, top, pixel, width, height } = this.view;
    const [cells, cell] = [new Set(), (x, y) => (x >> 2) * 4096 + (y >> 2)];
    for (const { at } of this.isDense ? [] : this.lines()) {
      for (let i = 2; i < at.length; i += 2) {
        const [x, y, toX, toY] = at.slice(i - 2, i + 2).map((value, j) => (value - (j % 2 ? top : left)) / pixel);
        if (Math.max(x, toX) < 0 || Math.max(y, toY) < 0 || Math.min(x, toX) > width || Math.min(y, toY) > height) continue;
        const steps = Math.min(Math.hypot(toX - x, toY - y) / 3 + 1, 600);
        for (let step = 0; step < steps; step++) cells.add(cell(x + ((toX - x) * step) / steps, y + ((toY - y) * step) / steps));
      }
    }
    return (box) => {
      let count = 0;
      for (let x = box.left + 2; x < box.right; x += 4) for (let y = box.top + 3; y < box.bottom; y += 4) count += cells.has(cell(x, y));
      return count;
    };
  }

  // Show the columns of the edge that is nearest to a pixel, if any is near.
  point(x, y) {
    const { left, top, pixel, width, height } = this.view;
    const [gridX, gridY] = [left + x * pixel, top + y * pixel];
    let [nearest, least] = [undefined, (10 * pixel) ** 2];
    for (const { edge, at } of this.lines()) {
      for (let i = 2; i < at.length; i += 2) {
        const [dx, dy, px, py] = [at[i] - at[i - 2], at[i + 1] - at[i - 1], gridX - at[i - 2], gridY - at[i - 1]];
        const along = Math.min(Math.max((px * dx + py * dy) / (dx * dx + dy * dy || 1), 0), 1);
        const squared = (px - along * dx) ** 2 + (py - along * dy) ** 2;
        if (squared < least) [nearest, least] = [edge, squared];
      }
    }
    const own = this.lines().filter((line) => line.edge === nearest);
    this.drawing.querySelector(".pointed").setAttribute("d", own.map((line) => `M${line.at.join(" ")}`).join(""));
    this.tip.hidden = nearest === undefined;
    if (nearest === undefined) return;
    const { source, target, ...others } = answerEdges().cells(nearest);
    const columns = answerEdges().columns.filter(({ name }) => others[name]);
    const cells = columns.flatMap(({ name, title }) => [element("dt", printable(title)), element("dd", others[name].slice(0, 200))]);
    this.tip.replaceChildren(element("dt", `${source} ${answerEdges().directed ? "→" : "–"} ${target}`), ...cells);
    const beside = (at, size, side) => `${Math.max(at + 14 + size < side ? at + 14 : at - 14 - size, 0)}px`;
    Object.assign(this.tip.style, { left: beside(x, this.tip.offsetWidth, width), top: beside(y, this.tip.offsetHeight, height) });
  }
}

// The greatest of 1, 2, 5, 10, 20 and so on that is no more than a value.
function roundBelow(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([5, 2].find((digit) => digit * power <= value) ?? 1);
}

function degrees(value, sides) {
  const size = Number(Math.abs(value).toFixed(7));
  return `${size}°${size % 180 === 0 ? "" : sides[value > 0 ? 0 : 1]}`;
}

function svgElement(tag, attributes, text = "") {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text;
  return made;
}

for (const section of all("#map")) {
  const map = new MapView(section);
  const { chart } = map;
  const pixelOf = (event) => [event.clientX - chart.getBoundingClientRect().left, event.clientY - chart.getBoundingClientRect().top];
  const zoomAt = (event, factor) => map.zoomBy(factor, pixelOf(event)[0] - map.view.width / 2, pixelOf(event)[1] - map.view.height / 2);
  // A flat answer gets a flat map, so that it does not sit in an empty panel.
  chart.style.maxHeight = `max(18rem, ${(100 * map.frame.height) / (map.frame.width || 1)}cqw + 6rem)`;
  map.draw();
  new ResizeObserver(() => map.draw()).observe(chart);

  let last;
  chart.addEventListener("pointerdown", (event) => {
    chart.setPointerCapture(event.pointerId);
    map.point(...(last = pixelOf(event)));
  });
  chart.addEventListener("pointermove", (event) => {
    const [x, y] = pixelOf(event);
    if (event.buttons && last && map.zoom > 1) map.move(last[0] - x, last[1] - y);
    else map.point(x, y);
    last = [x, y];
  });
  chart.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && map.point(-99, -99));
  chart.addEventListener("dblclick", (event) => zoomAt(event, event.shiftKey ? 0.5 : 2));
  // The wheel scrolls the page until the map has been clicked.
  chart.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && document.activeElement !== chart) return;
    event.preventDefault();
    zoomAt(event, 2 ** -Math.min(Math.max(event.deltaY / 200, -1), 1));
  }, { passive: false });
  chart.addEventListener("keydown", (event) => {
    const step = { ArrowLeft: [-80, 0], ArrowRight: [80, 0], ArrowUp: [0, -80], ArrowDown: [0, 80] }[event.key];
    const factor = { "+": 2, "=": 2, "-": 0.5 }[event.key];
    if (event.ctrlKey || event.metaKey || !(step || factor)) return;
    event.preventDefault();
    if (step) map.move(...step);
    else map.zoomBy(factor);
  });

  for (const button of all("[data-zoom]", section)) button.addEventListener("click", () => map.zoomBy(button.dataset.zoom));
  highlightOnChoice(section.querySelector("select"), all(".edges, .arrows, .halo", section));
  section.querySelector("input").addEventListener("input", ({ target }) => {
    map.found = find(map.vertices.map(([name]) => name), target.value);
    target.setAttribute("aria-invalid", target.value !== "" && map.found < 0);
    if (map.found >= 0) [, map.x, map.y] = map.vertices[map.found];
    map.move(0, 0);
  });
}
