// The orbit in space, seen from any side and at any date.
function makeScene(canvas, scene) {
  const AU_KM = 149597870.7;
  const sliders = Object.fromEntries(["date", "turn", "tilt", "zoom"].map((id) => [id, byId(id)]));
  const distance = (a, b = [0, 0, 0]) => Math.hypot(...a.map((value, k) => value - b[k]));

  function paint(pen, width, height) {
    const date = sliders.date.valueAsNumber, scale = (0.46 * Math.min(width, height) * 2 ** sliders.zoom.value) / scene.reach;
    const [turn, tilt] = [sliders.turn, sliders.tilt].map((slider) => (slider.value * Math.PI) / 180);
    const seen = ([x, y, z]) => [
      width / 2 + scale * (x * Math.cos(turn) - y * Math.sin(turn)),
      height / 2 - scale * ((x * Math.sin(turn) + y * Math.cos(turn)) * Math.cos(tilt) + z * Math.sin(tilt)),
    ];
    const labels = [];
    function dot(place, name, colour, radius) {
      const [x, y] = seen(place);
      Object.assign(pen, { fillStyle: colour }).beginPath();
      pen.arc(x, y, radius, 0, 2 * Math.PI);
      pen.fill();
      if (name) labels.push({ name, x: x + 7, y: y - 7, width: pen.measureText(name).width });
    }
    for (const outline of scene.others) stroke(pen, outline.map(seen), SKY + "55");
    for (const { outline } of scene.planets) stroke(pen, outline.map(seen), "#c4c4c4");
    for (const run of bySide(scene.subject.outline)) {
      pen.setLineDash(run.at(-1)[2] < 0 ? [5, 4] : []);
      stroke(pen, run.map(seen), BLUE, 1.8);
    }
    pen.setLineDash([]);
    dot([0, 0, 0], scene.centre === "Sun" ? "" : scene.centre, scene.centre === "Sun" ? ORANGE : GREEN, 5);
    for (const { name, places } of scene.planets) dot(places[date], name, name === "Earth" ? GREEN : GREY, 3.5);
    const here = scene.subject.places[date];
    stroke(pen, [here, [here[0], here[1], 0]].map(seen), VERMILION);
    dot(here, scene.subject.name, VERMILION, 4.5);
    writeApart(pen, labels.reverse()); // the body's own name first, then from the outermost planet in
    byId("moment").textContent = `${scene.dates[date]} UTC: ${distances(here, date)}`;
  }

  function writeApart(pen, labels) {
    const written = [], overlap = (a, b) => Math.abs(a.y - b.y) < 13 && a.x < b.x + b.width && b.x < a.x + a.width;
    for (const label of labels) {
      if (written.some((other) => overlap(label, other))) continue;
      write(pen, label.name, label.x, label.y, "left");
      written.push(label);
    }
  }

  // Runs of points that are all north of the ecliptic or all south; each begins where the last one ended.
  function bySide(points) {
    const runs = [[points[0]]];
    for (const point of points.slice(1)) {
      const last = runs.at(-1).at(-1);
      if (point[2] < 0 !== last[2] < 0) runs.push([last]);
      runs.at(-1).push(point);
    }
    return runs;
  }

  function distances(here, date) {
    if (scene.centre !== "Sun") return `${(+(distance(here) * AU_KM).toPrecision(3)).toLocaleString("en")} km from ${scene.centre}`;
    const earth = scene.planets.find(({ name }) => name === "Earth").places[date];
    const apart = distance(here, earth).toFixed(2).replace(/^0\.00$/, "under 0.01");
    return `${distance(here).toFixed(2)} au from the Sun, ${apart} au from the Earth`;
  }

  let grip = null;
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    grip = { x: event.clientX, y: event.clientY, turn: sliders.turn.valueAsNumber, tilt: sliders.tilt.valueAsNumber };
  };
  canvas.onpointermove = (event) => {
    if (!grip) return;
    sliders.turn.value = ((grip.turn + (event.clientX - grip.x) / 2 + 3780) % 360) - 180;
    sliders.tilt.value = grip.tilt - (event.clientY - grip.y) / 2;
    draw(canvas);
  };
  canvas.onlostpointercapture = () => (grip = null);
  for (const slider of Object.values(sliders)) slider.oninput = () => draw(canvas);
  draw(canvas, paint);
}
