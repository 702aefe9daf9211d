// A metric over time against its equilibrium and its predicted path, with a cursor at the slider's time.

const MARGIN = { left: 32, right: 16, top: 7, bottom: 19 };

class Chart {
  constructor(metric, runs, [start, end], seek) {
    Object.assign(this, { metric, runs, start, end, canvas: $(`#${metric}`) });
    this.caption = this.canvas.parentElement.querySelector("span");
    this.cursor = this.canvas.parentElement.querySelector(".cursor");
    for (const type of ["pointerdown", "pointermove"]) {
      this.canvas.addEventListener(type, ({ buttons, offsetX }) => {
        if (buttons) seek(start + ((offsetX - MARGIN.left) / (this.right - MARGIN.left)) * (end - start));
      });
    }
  }

  useFleet(name) {
    const { runs, metric } = this;
    this.lines = runs.map((run) => run.hours.map((_, frame) => run.simulated(frame, run.fleetNamed(name))[metric]));
    this.levels = runs.map((run) => run.phases.map((phase) => run.predicted(phase, run.fleetNamed(name))[metric]));
    const shown = ([at]) => at >= this.start - 1e-6 && at <= this.end + 1e-6;
    this.paths = runs.map((run) => run.pathOf(metric, run.fleetNamed(name)).filter(shown));
    this.means = runs.map((run) => run.simulated(run.frameAt(this.end), run.fleetNamed(name), ALL, this.end - this.start)[metric]);
    this.top = roundedUp(1.05 * Math.max(...[this.lines, this.levels, this.paths.flat().map(([, value]) => value)].flat(2).filter(Number.isFinite)));
    if (metric === "utilization") this.top = Math.min(this.top, 100);
    this.key = null;
  }

  x(hour) {
    return MARGIN.left + clamp((hour - this.start) / (this.end - this.start), 0, 1) * (this.right - MARGIN.left);
  }

  show(hour, theme) {
    const key = [theme.paper, this.canvas.clientWidth, this.canvas.clientHeight].join();
    if (key !== this.key) this.draw(theme);
    this.key = key;
    this.cursor.style.translate = `${Math.round(this.x(hour))}px`;
    write(this.caption, this.words(hour));
  }

  // Two runs' recent means often cross by chance, so a pair is given by what lasts.
  words(hour) {
    const { runs } = this, levels = runs.map((run, side) => this.levels[side][run.phases.indexOf(run.phaseAt(hour))]);
    if (runs.length === 1) return `${figure(this.lines[0][runs[0].frameAt(hour)])} against ${figure(levels[0])}`;
    const both = ([a, b]) => `A ${figure(a)}, B ${figure(b)}`;
    return `In equilibrium: ${both(levels)}\nSimulated, ${clockOf(this.start)} to ${clockOf(this.end)}: ${both(this.means)}`;
  }

  draw(theme) {
    const { runs, canvas, top, start, end } = this, pen = freshPen(canvas), base = canvas.clientHeight - MARGIN.bottom;
    this.right = canvas.clientWidth - MARGIN.right;
    const y = (value) => base - (value / top) * (base - MARGIN.top);
    const stroke = (colour, width, dash, points) => {
      [pen.strokeStyle, pen.lineWidth] = [colour, width];
      pen.setLineDash(dash);
      pen.beginPath();
      points.forEach(([at, value], index) => {
        const joined = Number.isFinite(points[index - 1]?.[1]);
        if (Number.isFinite(value)) pen[joined ? "lineTo" : "moveTo"](this.x(at), y(value));
      });
      pen.stroke();
    };

    pen.fillStyle = theme.panel;
    pen.fillRect(0, 0, canvas.clientWidth, canvas.clientHeight);
    pen.fillStyle = `${theme.rule}80`;
    for (const phase of runs.flatMap((run) => run.phases).filter(({ name }) => name !== "base")) {
      pen.fillRect(this.x(phase.start), y(top), this.x(phase.end) - this.x(phase.start), base - y(top));
    }
    pen.fillStyle = theme.faint;
    pen.textAlign = "right";
    for (const value of [0, top / 2, top]) {
      stroke(theme.rule, 1, [], [[start, value], [end, value]]);
      pen.fillText(figure(value), MARGIN.left - 4, y(value) + 3);
    }
    pen.textAlign = "center";
    const step = [1 / 60, 1 / 12, 0.25, 0.5, 1, 2, 3, 6].find((each) => (end - start) / each <= 5) ?? roundedUp((end - start) / 5);
    for (let tick = Math.ceil(start / step - 1e-6); tick * step <= end + 1e-6; tick++) {
      pen.fillText(clockOf(tick * step), this.x(tick * step), base + 15);
    }
    runs.forEach((run, side) => {
      const [colour, width] = side === runs.length - 1 ? [theme.ink, 1.8] : [theme.jam, 1.2];
      stroke(`${runs.length > 1 ? colour : theme.occupied}70`, 4, [], this.paths[side]);
      run.phases.forEach((phase, index) =>
        stroke(colour, 1, [5, 3], [phase.start, phase.end].map((at) => [at, this.levels[side][index]])));
      const points = run.hours.map((at, frame) => [at, this.lines[side][frame]]);
      stroke(colour, width, [], points.filter(([at]) => at >= start - 1e-6 && at <= end + 1e-6));
    });
  }
}
