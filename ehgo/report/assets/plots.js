// Draws every figure. Plots against time share their zoom, the timeline's marks and the
// playback's cursor. A "seek" event asks the playback for a time; it answers with "moved".
(() => {
  const OPTIONS = {displaylogo: false, showTips: false, doubleClick: "reset",
                   modeBarButtonsToRemove: ["sendChartToCloud", "select2d", "lasso2d"]};
  const RIBBON = 14, LABEL_WIDTH = 24, LETTER_WIDTH = 6.2;  // px
  const NARROW = 600;  // px
  const DOUBLE_CLICK = 300;  // ms
  const byFinger = matchMedia("(pointer: coarse)").matches;
  const marks = JSON.parse(document.getElementById("marks").textContent);
  let timed = [], now = null, clicked;

  const seek = time => document.dispatchEvent(new CustomEvent("seek", {detail: time}));
  const plain = text => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
  const wrapped = text => text.match(/\S.{0,70}(?=\s|$)|\S+/g).map(plain).join("<br>");

  // One path for each colour: a shape for each of a long flight's marks would take minutes.
  function paths(items, outline, style) {
    const byColour = new Map();
    for (const item of items)
      byColour.set(item.colour, (byColour.get(item.colour) ?? "") + outline(item));
    return [...byColour].map(([colour, path]) =>
      ({type: "path", path, yref: "paper", layer: "below", line: {width: 0}, ...style(theme.visible(colour))}));
  }

  function shapes(ribbonTop) {
    const box = (low, high) => ({start, end}) => `M${start},${low}H${end}V${high}H${start}Z`;
    const stroke = high => ({start}) => `M${start},0V${high}`;
    return [
      ...paths(marks.phases, box(1, ribbonTop), fillcolor => ({fillcolor})),
      ...paths(marks.events.filter(event => event.end > event.start), box(0, 1),
               fillcolor => ({fillcolor, opacity: 0.13})),
      ...paths(marks.events, stroke(ribbonTop), color => ({line: {color, width: 1}, opacity: 0.5})),
      ...paths(marks.ticks, stroke(0.05), color => ({line: {color, width: 1.5}, opacity: 0.6})),
    ];
  }

  // Events too close to tell apart at this zoom share a label.
  function labels([from, to], width) {
    const perPixel = (to - from) / width, groups = [];
    for (const event of marks.events.filter(({start}) => start >= from && start <= to)) {
      const group = groups.at(-1), room = LABEL_WIDTH * (group?.length > 1 ? 1.7 : 1) * perPixel;
      if (group && event.start - group[0].start < room) group.push(event);
      else groups.push([event]);
    }
    const above = {y: 1, yref: "paper", yanchor: "bottom", showarrow: false, borderpad: 0};
    const numbers = groups.map(group => ({
      ...above, x: group[0].start, yshift: RIBBON, xanchor: "left", xshift: -4,
      text: group[0].number + (group.length > 1 ? `–${group.at(-1).number}` : ""),
      font: {size: 11, color: theme.visible(group.reduce((a, b) => b.weight > a.weight ? b : a).colour)},
      hovertext: group.slice(0, 8).map(e => wrapped(`${e.number}. ${e.text}`)).join("<br>"),
    }));
    const names = marks.phases.flatMap(({start, end, name}) => {
      const left = Math.max(start, from), right = Math.min(end, to);
      if ((right - left) / perPixel < LETTER_WIDTH * name.length) return [];
      return [{...above, x: (left + right) / 2, text: plain(name),
               font: {size: 10, color: "#1c2430"}}];
    });
    return [...numbers, ...names];
  }

  const area = plot => plot.querySelector(".nsewdrag").getBoundingClientRect();

  // All are measured before any is moved, or the page would be laid out once for each.
  function placeCursors() {
    const boxes = timed.map(({plot}) => [area(plot), plot.getBoundingClientRect()]);
    timed.forEach(({plot, cursor}, n) => {
      const [from, to] = plot.layout.xaxis.range, [inner, outer] = boxes[n];
      cursor.hidden = now === null || now < from || now > to;
      cursor.style.left = `${inner.left - outer.left + inner.width * (now - from) / (to - from)}px`;
      cursor.style.top = `${inner.top - outer.top}px`;
      cursor.style.height = `${inner.height}px`;
    });
  }

  // The scale that fits what a plot shows between two times, or its own if that is all of it.
  function scale({plot, whole, own}, [from, to]) {
    let low = Infinity, high = -Infinity;
    const isLog = own.type === "log";
    for (const {x, y, visible} of from <= whole[0] && to >= whole[1] ? [] : plot.data)
      for (let n = 0; n < x.length && visible !== "legendonly"; n++) {
        const shown = (x[n + 1] ?? x[n]) >= from && (x[n - 1] ?? x[n]) <= to;
        if (!shown || y[n] === null || (isLog && y[n] <= 0)) continue;
        const value = isLog ? Math.log10(y[n]) : y[n];
        [low, high] = [Math.min(low, value), Math.max(high, value)];
      }
    if (low > high) return own.range ? {"yaxis.range": [...own.range]} : {"yaxis.autorange": true};
    const margin = 0.06 * (high - low) || 0.5;
    return {"yaxis.range": [low - margin, high + margin]};
  }

  // Plotly.update fires no relayout event in turn.
  function showRange(range, width) {
    const annotations = labels(range, width);
    for (const each of timed)
      Plotly.update(each.plot, {}, {"xaxis.range": [...range], annotations, ...scale(each, range)});
    placeCursors();
  }

  function dress(layout, width) {
    const [paper, ink, rule] = ["paper", "ink", "rule"].map(theme.named);
    Object.assign(layout, {width, paper_bgcolor: paper, plot_bgcolor: paper});
    layout.font.color = ink;
    const {scene = {}} = layout;
    for (const axis of [layout.xaxis, layout.yaxis, scene.xaxis, scene.yaxis, scene.zaxis])
      if (axis) Object.assign(axis, {gridcolor: rule, zerolinecolor: theme.named("soft")});
    // A swipe scrolls the page. The plot's own buttons still zoom.
    if (byFinger) layout.dragmode = scene.dragmode = false;
    if (width < NARROW) {
      Object.assign(layout.margin, {l: Math.min(layout.margin.l, 46), r: 6});
      layout.font.size = 11;
    }
  }

  // However many rows its legend takes, the plot under it keeps its height.
  function makeRoom(plot) {
    const legend = plot.querySelector(".legend .bg")?.getBoundingClientRect().height ?? 0;
    const {height, margin} = plot.layout, buttons = byFinger ? 24 : 0;  // always shown there
    const more = Math.max(Math.ceil(legend) - 30, 0) + buttons;
    plot.style.height = `${height + more}px`;
    if (more) Plotly.relayout(plot, {height: height + more, "margin.t": margin.t + more});
  }

  function draw(holder) {
    const plot = holder.previousElementSibling;
    const {data, layout} = JSON.parse(holder.textContent, (_, value) =>
      typeof value === "string" ? theme.visible(value) : value);
    const isTimed = plot.classList.contains("timed"), own = structuredClone(layout.yaxis);
    dress(layout, plot.clientWidth);
    const {l, r, t, b} = layout.margin, whole = [...layout.xaxis.range ?? [-Infinity, Infinity]];
    if (isTimed) layout.yaxis.fixedrange = true;
    if (isTimed && layout.xaxis.range) {
      layout.shapes = shapes(1 + RIBBON / (layout.height - t - b));
      layout.annotations = labels(layout.xaxis.range, plot.clientWidth - l - r);
    }
    Plotly.newPlot(plot, data, layout, OPTIONS);
    makeRoom(plot);
    if (!isTimed) return;
    const cursor = plot.querySelector(".cursor") ?? plot.appendChild(
      Object.assign(document.createElement("div"), {className: "cursor", hidden: true}));
    timed.push({plot, cursor, whole, own});
    plot.on("plotly_click", ({points, event}) => {
      clearTimeout(clicked);
      if (event.detail < 2) clicked = setTimeout(seek, DOUBLE_CLICK, points[0].x);
    });
    plot.on("plotly_doubleclick", () => clearTimeout(clicked));
    plot.on("plotly_relayout", change => {
      if (Object.keys(change).some(key => key.startsWith("xaxis")))
        showRange(plot.layout.xaxis.range, area(plot).width);
    });
  }

  let drawnAt, resized;
  function drawAll() {
    [timed, drawnAt] = [[], document.body.clientWidth];
    document.querySelectorAll("script.figure").forEach(draw);
    placeCursors();
  }
  drawAll();
  theme.onChange(drawAll);

  for (const row of document.querySelectorAll("#timeline li"))
    row.addEventListener("click", () => {
      seek(Number(row.dataset.time));
      document.getElementById("playback")?.scrollIntoView({block: "nearest"});
    });
  document.addEventListener("moved", event => { now = event.detail; placeCursors(); });
  window.addEventListener("resize", () => {  // a phone's also fires as its address bar hides
    clearTimeout(resized);
    if (document.body.clientWidth !== drawnAt) resized = setTimeout(drawAll, 200);
  });
})();
