// The 3-D playback of ehgo.report.playback's scene. It is drawn on a plain canvas, so it needs
// no graphics card. Points are north, east, down (m); quaternions are w, x, y, z.
(() => {
  const holder = document.getElementById("scene");
  if (!holder) return;
  const scene = JSON.parse(holder.textContent), {times} = scene;
  const {events, phases} = JSON.parse(document.getElementById("marks").textContent);
  const [play, scrub, clock, speed, caption] =
    ["play", "scrub", "clock", "speed", "caption"].map(id => document.getElementById(id));
  const canvas = document.querySelector("#playback canvas"), pen = canvas.getContext("2d");
  const AIRCRAFT = "#0072b2", PAD = "#d55e00", OTHER = "#009e73", FENCE = "#8a4fb0";
  const ICON = 9;  // px of radius, below which the whole flight's view enlarges a model
  const FRAMED = 15;  // m within which the close-up holds the deck too
  const TRAIL_POINTS = 800, RECENT = 300;  // frames: of a whole path, and of its bold end
  const NEAR = 0.05;  // m from the eye at which lines are cut
  const LEVEL = [1, 0, 0, 0], first = times[0], last = times.at(-1);

  const add = (a, b, k = 1) => a.map((value, i) => value + k * b[i]);
  const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
  const cross = (a, b) =>
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
  const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
  const isKnown = row => row !== undefined && !row.includes(null);
  const circle = (x, y, z, radius) => Array.from({length: 33}, (_, n) =>
    [x + radius * Math.cos(n * Math.PI / 16), y + radius * Math.sin(n * Math.PI / 16), z]);

  function placed(origin, [w, ...axis], size) {
    const norm = w * w + dot(axis, axis);
    return point => {
      const turn = cross(axis, add(cross(axis, point), point, w));
      return add(origin, add(point, turn, 2 / norm), size);
    };
  }

  // Few enough points to draw on every frame, with every gap kept.
  function thinned(path) {
    const every = Math.ceil(path.length / TRAIL_POINTS);
    return path.filter((row, n) => n % every === 0 || n === path.length - 1 || !isKnown(row));
  }

  // The frame at or before a time, and the rows of any series interpolated to that time.
  function frameAt(time) {
    const index = Math.max(times.findLastIndex(then => then <= time), 0);
    const share = (time - times[index]) / (times[index + 1] - times[index]);
    const of = rows => {
      const [before, after] = [rows[index], rows[index + 1]];
      if (!isKnown(before)) return null;
      return isKnown(after) ? add(before, add(after, before, -1), share) : before;
    };
    return {index, of};
  }

  const trails = [...Object.values(scene.paths).map(path => [path, OTHER]),
                  [scene.pad, PAD], [scene.position, AIRCRAFT]];
  const wholePaths = trails.map(([path, colour]) => [thinned(path), colour]);
  const [low, high] = scene.bounds, size = add(high, low, -1), middle = add(low, size, 0.5);
  // It starts by looking across the longer side.
  const view = {bearing: size[0] > size[1] ? Math.PI / 2 - 0.4 : 0.4, dip: 0.4, zoom: 1};
  let now = first, playedAt = null, eye, axes, focal, hub;

  // Draw from here on in a panel (px), looking at a ball (m) that just fills it.
  function aim([left, top, width, height], centre, radius) {
    const {bearing, dip} = view, flat = Math.cos(dip), distance = 4 * radius / view.zoom;
    const ahead = [flat * Math.cos(bearing), flat * Math.sin(bearing), Math.sin(dip)];
    const right = [-Math.sin(bearing), Math.cos(bearing), 0];
    axes = [right, cross(ahead, right), ahead];
    eye = add(centre, ahead, -distance);
    focal = 2.15 * Math.min(width, height);
    hub = [left + width / 2, top + height / 2];
    pen.beginPath();
    pen.rect(left, top, width, height);
    Object.assign(pen, {globalAlpha: 1, strokeStyle: theme.named("rule"), lineWidth: 1});
    pen.stroke();
    pen.clip();
    return distance;
  }
  const seen = point => axes.map(axis => dot(add(point, eye, -1), axis));
  const pixel = ([x, y, depth]) => add(hub, [x, y], focal / depth);

  // A line through points, broken where one is unknown and cut where it passes behind the eye.
  function trace(points, colour, {width = 1, alpha = 1, fill = 0, dash = []} = {}) {
    let before = null;
    pen.beginPath();
    for (const point of points) {
      const here = isKnown(point) ? seen(point) : null;
      if (here && before && (here[2] > NEAR) !== (before[2] > NEAR)) {
        const cut = add(before, add(here, before, -1), (NEAR - before[2]) / (here[2] - before[2]));
        pen[here[2] > NEAR ? "moveTo" : "lineTo"](...pixel(cut));
      }
      if (here && here[2] > NEAR) pen[before ? "lineTo" : "moveTo"](...pixel(here));
      before = here;
    }
    colour = theme.visible(colour);
    Object.assign(pen, {strokeStyle: colour, fillStyle: colour, lineWidth: width, lineJoin: "round"});
    pen.setLineDash(dash);
    pen.globalAlpha = fill;
    if (fill) pen.fill();
    pen.globalAlpha = alpha;
    pen.stroke();
  }

  function write(text, [x, y], colour) {
    Object.assign(pen, {globalAlpha: 1, fillStyle: theme.visible(colour),
                        font: "13px system-ui, sans-serif"});
    pen.fillText(text, x, y);
  }

  function drawFloor(centre, distance, corner) {
    const step = [1, 2, 5, 10].map(k => k * 10 ** Math.floor(Math.log10(distance / 20)))
      .find(side => side >= distance / 20);
    const [north, east] = centre.map(value => step * Math.round(value / step)), reach = 14 * step;
    const rule = theme.named("rule");
    for (let n = -14; n <= 14; n++) {
      const [x, y, z] = [north + n * step, east + n * step, scene.floor];
      trace([[x, east - reach, z], [x, east + reach, z]], rule);
      trace([[north - reach, y, z], [north + reach, y, z]], rule);
    }
    write(`grid ${Number(step.toPrecision(1))} m`, add(corner, [12, 22]), theme.named("soft"));
  }

  function drawFence([[south, west, top], [north, east, bottom]]) {
    const corners = [[south, west], [north, west], [north, east], [south, east], [south, west]];
    const edges = [...[top, bottom].map(z => corners.map(corner => [...corner, z])),
                   ...corners.slice(1).map(corner => [[...corner, top], [...corner, bottom]])];
    for (const edge of edges) trace(edge, FENCE, {alpha: 0.7, dash: [6, 4]});
  }

  function drawPad(position, attitude, size) {
    const at = placed(position, attitude ?? LEVEL, size), {padRadius, deckRadius} = scene;
    trace([position, [position[0], position[1], scene.floor]], PAD, {alpha: 0.4, dash: [2, 3]});
    if (deckRadius) trace(circle(0, 0, 0, deckRadius).map(at), "#7c8794", {fill: 0.25});
    trace(circle(0, 0, 0, padRadius).map(at), PAD, {width: 2, fill: 0.2});
    for (const tip of [[padRadius / 4, 0, 0], [0, padRadius / 4, 0]])
      trace([at(tip), at(tip.map(value => -value))], PAD, {width: 2});
  }

  function drawAircraft(position, attitude, spinning, surface, size) {
    const {rotors, rotorRadius, legHeight, stance, reach} = scene, below = position.with(2, surface);
    trace([position, below], AIRCRAFT, {alpha: 0.4, dash: [2, 3]});
    trace(circle(...below, reach), theme.named("ink"), {alpha: 0, fill: 0.1});
    if (!attitude)
      return trace(circle(...position, reach * size), AIRCRAFT, {width: 2, dash: [4, 4]});
    const at = placed(position, attitude, size), lift = -0.2 * reach, foot = stance * Math.SQRT1_2;
    for (const [x, y] of [[1, 1], [1, -1], [-1, 1], [-1, -1]])
      trace([[0, 0, lift], [x * foot, y * foot, legHeight]].map(at), "#7c8794", {width: 1.5});
    for (const [x, y] of rotors) {
      trace([[0, 0, lift], [x, y, lift]].map(at), theme.named("ink"), {width: 2.5});
      trace(circle(x, y, lift, rotorRadius).map(at), spinning ? AIRCRAFT : "#7c8794",
            {fill: spinning ? 0.3 : 0});
    }
    const nose = [[0.1, -0.2], [0.6, 0], [0.1, 0.2], [0.1, -0.2]];
    trace(nose.map(([x, y]) => at([x * reach, y * reach, lift])), "#b3261e", {fill: 1});
  }

  function drawKey(bottom) {
    const key = [["aircraft", AIRCRAFT], ...(scene.pad.some(isKnown) ? [["pad", PAD]] : []),
                 ...(scene.fence ? [["fence", FENCE]] : []),
                 ...Object.keys(scene.paths).map(name => [name, OTHER])];
    key.forEach(([name, colour], n) => write(name, [12, 40 + 18 * n], colour));
    const rose = [42, bottom - 38];
    pen.strokeStyle = theme.named("soft");
    for (const [name, axis] of [["N", 0], ["E", 1]]) {
      const direction = [axes[0][axis], axes[1][axis]], length = Math.hypot(...direction) + 0.01;
      pen.stroke(new Path2D(`M${rose}L${add(rose, direction, 20)}`));
      write(name, add(add(rose, direction, 20 + 10 / length), [-4, 4]), theme.named("soft"));
    }
  }

  function draw() {
    const {index, of} = frameAt(now), position = of(scene.position), pad = of(scene.pad);
    const lastSeen = position ?? scene.position.slice(0, index + 1).findLast(isKnown);
    const apart = position && pad && Math.hypot(position[0] - pad[0], position[1] - pad[1]);
    const overDeck = position && pad && apart < (scene.deckRadius ?? scene.padRadius);

    function drawPanel(panel, centre, radius, enlarges) {
      pen.save();
      const distance = aim(panel, centre, radius);
      const size = enlarges ? Math.max(Math.round(ICON * distance / focal / scene.reach), 1) : 1;
      drawFloor(centre, distance, panel.slice(0, 2));
      const corner = [panel[0] + panel[2] - 90, panel[1] + 22];
      if (size > 1) write(`models \u00d7${size}`, corner, theme.named("soft"));
      if (scene.fence && !scene.fenceTravels) drawFence(scene.fence);
      else if (scene.fence && pad) drawFence(scene.fence.map(corner => add(corner, pad)));
      for (const [path, colour] of wholePaths) trace(path, colour, {alpha: 0.3});
      for (const [path, colour] of trails)
        trace(path.slice(Math.max(index - RECENT, 0), index + 1), colour, {alpha: 0.8, width: 1.5});
      if (pad) drawPad(pad, of(scene.padAttitude), size);
      if (position) {
        const surface = overDeck ? pad[2] : scene.floor;
        drawAircraft(position, of(scene.attitude), scene.spinning[index], surface, size);
      } else if (lastSeen && seen(lastSeen)[2] > NEAR) {
        write("\u00d7 last known here", add(pixel(seen(lastSeen)), [-4, 4]), AIRCRAFT);
      }
      pen.restore();
    }

    const {clientWidth: width, clientHeight: height} = canvas, wide = width > height;
    Object.assign(canvas, {width: width * devicePixelRatio, height: height * devicePixelRatio});
    pen.scale(devicePixelRatio, devicePixelRatio);
    const [whole, close] = wide
      ? [[0, 0, 0.58 * width, height], [0.58 * width, 0, 0.42 * width, height]]
      : [[0, 0, width, height / 2], [0, height / 2, width, height / 2]];
    // Zooming in on the whole flight closes in on the aircraft.
    const focus = lastSeen ?? scene.position.find(isKnown), pull = Math.max(1 - 1 / view.zoom, 0);
    drawPanel(whole, add(middle, add(focus, middle, -1), pull), Math.hypot(...size) / 2, true);
    const toPad = pad ? add(pad, focus, -1) : [0, 0, 0], far = Math.hypot(...toPad);
    const share = clamp(4 - 3 * far / FRAMED, 0, 1) / 2;  // of the way there, at which it looks
    drawPanel(close, add(add(focus, toPad, share), [0, 0, pad ? 0 : scene.reach]),
              Math.max(3.4 * scene.reach + scene.legHeight,
                       share * (far + 2 * (scene.deckRadius ?? scene.padRadius ?? 0)) + scene.reach));
    drawKey(whole[3]);
    describe(position, pad, apart);
  }

  function describe(position, pad, apart) {
    const above = surface => {
      const height = surface - position[2] - scene.legHeight;
      return `${Math.abs(height).toFixed(2)} m ${height < -0.005 ? "below" : "above"}`;
    };
    let place = "Its position is not known.";
    if (position && pad) place = `${above(pad[2])} the pad, ${apart.toFixed(2)} m from its centre.`;
    else if (position) place = `${above(scene.floor)} the grid.`;
    const phase = phases.findLast(({start}) => start <= now);
    const event = events.findLast(({start}) => start <= now + 1e-6);
    caption.textContent = `${phase ? `Phase: ${phase.name}. ` : ""}${place} ` +
      (event ? `Last event, ${event.number}: ${event.text}` : "");
  }

  function moveTo(time) {
    now = clamp(time, first, last);
    scrub.value = now;
    clock.textContent = `${now.toFixed(2)} s`;
    draw();
    document.dispatchEvent(new CustomEvent("moved", {detail: now}));
  }

  let request;
  function setPlaying(playing) {
    cancelAnimationFrame(request);
    playedAt = playing ? performance.now() : null;
    play.textContent = playing ? "Pause" : "Play";
    if (playing) request = requestAnimationFrame(advance);
  }

  function advance() {
    moveTo(now + speed.value * (performance.now() - playedAt) / 1000);
    setPlaying(now < last);
  }

  function zoomBy(factor) {
    view.zoom = clamp(view.zoom * factor, 0.1, 50);
    draw();
  }

  Object.assign(scrub, {min: first, max: last});
  play.onclick = () => {
    if (now >= last) moveTo(first);
    setPlaying(playedAt === null);
  };
  scrub.oninput = () => moveTo(Number(scrub.value));
  document.getElementById("closer").onclick = () => zoomBy(1.4);
  document.getElementById("further").onclick = () => zoomBy(1 / 1.4);
  canvas.onwheel = event => {
    event.preventDefault();
    zoomBy(event.deltaY < 0 ? 1.15 : 1 / 1.15);
  };
  canvas.onpointerdown = event => canvas.setPointerCapture(event.pointerId);
  canvas.onpointermove = event => {
    if (!canvas.hasPointerCapture(event.pointerId)) return;
    view.bearing += 0.008 * event.movementX;
    view.dip = clamp(view.dip + 0.008 * event.movementY, 0, Math.PI / 2);
    draw();
  };
  document.addEventListener("seek", event => moveTo(event.detail));
  window.addEventListener("resize", draw);
  theme.onChange(draw);
  moveTo(first);
})();
