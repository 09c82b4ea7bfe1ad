
// The picture's zoom and search.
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
  highlightOnChoice(controls.querySelector("select"), all("line, circle", canvas));
  controls.querySelector("input").addEventListener("input", ({ target }) => {
    const found = find(dots.map((dot) => dot.textContent), target.value);
    for (const marks of [dots, labels]) marks.forEach((mark, i) => mark.classList.toggle("found", i === found));
    target.setAttribute("aria-invalid", target.value !== "" && found < 0);
    if (found >= 0) centre(...["cx", "cy"].map((axis) => parseFloat(dots[found].getAttribute(axis)) / 100));
  });
}

// Only the browser knows how wide a text is. Of two that would collide, the weight or the later gives way.
for (const canvas of all("#picture:is(.small, .medium) .canvas")) {
  const texts = [...all(".name", canvas), ...all(".weight", canvas)];
  new ResizeObserver(() => {
    const taken = [];
    const boxes = texts.map((text) => text.getBoundingClientRect());
    texts.forEach((text, i) => {
      const crowded = taken.some((box) => overlap(box, boxes[i]));
      text.classList.toggle("crowded", crowded);
      if (!crowded) taken.push(boxes[i]);
    });
  }).observe(canvas);
}
