// A metric over time against its equilibrium, with a cursor at the slider's time.

const MARGIN = { left: 30, right: 14, top: 7, bottom: 17 };

class Chart {
  constructor(metric, run, seek) {
    Object.assign(this, { metric, run, canvas: $(`#${metric}`) });
    this.caption = this.canvas.parentElement.querySelector("span");
    for (const type of ["pointerdown", "pointermove"]) {
      this.canvas.addEventListener(type, ({ buttons, offsetX }) => {
        const share = (offsetX - MARGIN.left) / (this.canvas.clientWidth - MARGIN.left - MARGIN.right);
        if (buttons) seek(run.start + share * (run.end - run.start));
      });
    }
  }

  useFleet(fleet) {
    const { run, metric } = this;
    this.line = run.hours.map((_, frame) => run.simulated(frame, fleet)[metric]);
    this.levels = run.phases.map((phase) => run.predicted(phase, fleet)[metric]);
    this.top = roundedUp(1.05 * Math.max(...[...this.line, ...this.levels].filter(Number.isFinite)));
    if (metric === "utilization") this.top = Math.min(this.top, 100);
  }

  draw(hour) {
    const { run, canvas, top } = this, pen = freshPen(canvas);
    const [right, base] = [canvas.clientWidth - MARGIN.right, canvas.clientHeight - MARGIN.bottom];
    const x = (at) => MARGIN.left + clamp((at - run.start) / (run.end - run.start), 0, 1) * (right - MARGIN.left);
    const y = (value) => base - (value / top) * (base - MARGIN.top);
    const stroke = (colour, width, dash, points) => {
      [pen.strokeStyle, pen.lineWidth] = [colour, width];
      pen.setLineDash(dash);
      pen.beginPath();
      points.forEach(([at, value], index) => {
        const joined = Number.isFinite(points[index - 1]?.[1]);
        if (Number.isFinite(value)) pen[joined ? "lineTo" : "moveTo"](x(at), y(value));
      });
      pen.stroke();
    };

    for (const { name, start, end } of run.phases) {
      pen.fillStyle = name === "base" ? "white" : "#fbefd5";
      pen.fillRect(x(start), y(top), x(end) - x(start), base - y(top));
    }
    pen.fillStyle = "#5a646e";
    pen.textAlign = "right";
    for (const value of [0, top / 2, top]) {
      stroke("#dde1e5", 1, [], [[run.start, value], [run.end, value]]);
      pen.fillText(figure(value), MARGIN.left - 4, y(value) + 4);
    }
    pen.textAlign = "center";
    const span = run.end - run.start;
    const step = [1 / 60, 1 / 12, 0.25, 0.5, 1, 2, 3, 6].find((each) => span / each <= 5) ?? roundedUp(span / 5);
    for (let tick = Math.ceil(run.start / step - 1e-6); tick * step <= run.end + 1e-6; tick++) {
      pen.fillText(clockOf(tick * step), x(tick * step), base + 13);
    }

    run.phases.forEach(({ start, end }, index) =>
      stroke(run.colours.seen[VACANT], 1.5, [5, 3], [[start, this.levels[index]], [end, this.levels[index]]]));
    stroke(INK, 1.5, [], run.hours.map((at, frame) => [at, this.line[frame]]));
    stroke(run.colours.seen[OCCUPIED], 1.5, [], [[hour, 0], [hour, top]]);
    const level = this.levels[run.phases.indexOf(run.phaseAt(hour))];
    this.caption.textContent = `${figure(this.line[run.frameAt(hour)])} against ${figure(level)}`;
  }
}
