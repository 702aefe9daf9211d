// A recorded run, which answers questions about any moment of it.

const [OCCUPIED, VACANT, CRUISING, QUEUED, WAITING, RIDES, WAITED] = [0, 1, 2, 3, 4, 5, 6];
const KINDS = 7;
const OFF = 4; // In place of the first four, for a taxi that is not on shift.
const ALL = -1; // Fleets, or zones.
const ABSENT = -2; // A fleet that only the other run has.
const WINDOW = 0.25; // Hours over which waits and rides are averaged.
const EASE = 0.5 / 60; // Hours to move between a zone's node and a spot in the zone.

// The last place from `low` to `high` whose value is at most `value`, or low - 1.
function lastAtMost(values, value, low = 0, high = values.length) {
  while (low < high) {
    const middle = (low + high) >> 1;
    if (values[middle] <= value) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

class Run {
  static async load(facts, town) {
    const predictions = facts.phases.map(async (phase) => (phase.predicted &&= await unpack(phase.predicted)));
    const [run, path] = await Promise.all([unpackInto(new Run(), facts), facts.path && unpackInto({}, facts.path), ...predictions]);
    run.path = path;
    const [start, end] = [run.hours[0], run.hours.at(-1)];
    return Object.assign(run, pathsOf(run, town), waitsOf(run), { town, zones: town.ids, first: startsOf(run.steps), start, end });
  }

  fleetNamed(name) {
    return name === null ? ALL : this.fleets.includes(name) ? this.fleets.indexOf(name) : ABSENT;
  }

  frameAt(hour) {
    return Math.max(lastAtMost(this.hours, hour + 1e-6), 0);
  }

  // A live run looks to its `present`, so that a change shows before the clock has reached it.
  phaseAt(hour) {
    hour = this.present ?? hour;
    return this.phases.findLast((phase) => phase.start <= hour + 1e-6) ?? this.phases[0];
  }

  // By link. A live run has them only for its last few frames.
  slowdownAt(frame) {
    const links = this.town.tail.length;
    return this.slowdown.subarray(Math.max(this.slowdown.length - (this.hours.length - frame) * links, 0));
  }

  // Adds up one [fleet, zone] table of `values`, which begins at `offset`.
  total(values, offset, fleet, zone) {
    const zones = this.zones.length;
    const [firstZone, lastZone] = zone === ALL ? [0, zones - 1] : [zone, zone];
    let sum = 0;
    for (let each = 0; each < this.fleets.length; each++) {
      if (fleet !== ALL && fleet !== each) continue;
      for (let z = firstZone; z <= lastZone; z++) sum += values[offset + each * zones + z];
    }
    return sum;
  }

  count(frame, kind, fleet, zone = ALL) {
    const table = this.fleets.length * this.zones.length;
    return this.total(this.counts, (frame * KINDS + kind) * table, fleet, zone);
  }

  idle(frame, fleet, zone = ALL) {
    return this.count(frame, CRUISING, fleet, zone) + this.count(frame, QUEUED, fleet, zone);
  }

  // Waits are in minutes and utilization in percent; NaN where there is nothing to average.
  simulated(frame, fleet, zone = ALL, hours = WINDOW) {
    const since = Math.min(this.frameAt(this.hours[frame] - hours), Math.max(frame - 1, 0));
    const sum = (kind) => {
      let total = 0;
      for (let each = since + 1; each <= frame; each++) total += this.count(each, kind, fleet, zone);
      return total;
    };
    const rides = sum(RIDES), occupied = sum(OCCUPIED);
    return {
      wait: (60 * sum(WAITED)) / rides,
      rides: rides / (this.hours[frame] - this.hours[since]),
      utilization: (100 * occupied) / (occupied + sum(VACANT) + sum(CRUISING) + sum(QUEUED)),
      idle: this.idle(frame, fleet, zone),
      waiting: this.count(frame, WAITING, fleet, zone),
    };
  }

  predicted(phase, fleet, zone = ALL) {
    if (!phase.predicted || fleet === ABSENT) return {};
    const table = this.fleets.length * this.zones.length;
    const [rides, waiting, idle] = [0, 1, 2].map((row) =>
      this.total(phase.predicted, row * table, fleet, zone));
    const chosen = (values) => (fleet === ALL ? values.reduce((a, b) => a + b) : values[fleet]);
    const utilization = (100 * chosen(phase.occupied)) / chosen(phase.taxis);
    return { wait: (60 * waiting) / rides, rides, utilization, idle, waiting };
  }

  // The predicted path as points of [hour, value], averaged as `simulated` is.
  pathOf(metric, fleet) {
    const { hours = [], sums } = this.path ?? {}, fleets = this.fleets.length;
    return hours.map((hour, last) => {
      const totals = [0, 0, 0, 0], first = lastAtMost(hours, hour - WINDOW + 1e-6) + 1;
      for (let i = first * 4 * fleets; i < (last + 1) * 4 * fleets; i++) {
        if (fleet === ALL || i % fleets === fleet) totals[Math.floor(i / fleets) % 4] += sums[i];
      }
      const [rides, waited, occupied, working] = totals;
      return [hour, { wait: (60 * waited) / rides, utilization: (100 * occupied) / working }[metric]];
    });
  }

  // The step that the taxi is on, or -1 if it is not on shift.
  stepOf(taxi, hour) {
    const first = this.first[taxi], last = this.first[taxi + 1] - 1;
    const step = lastAtMost(this.time, hour, first, last + 1);
    // Rounding can end a path at the very instant of the last frame.
    if (step === last && hour === this.end && this.time[step] === hour) return step - 1;
    return step < first || this.seen[step] === OFF ? -1 : step;
  }

  // Writes where the taxi is into `point`. On a two-way street it keeps `aside` to the right.
  locate(taxi, step, hour, aside, point) {
    const { town, time } = this, place = this.place[step];
    const since = hour - time[step], left = time[step + 1] - hour;
    if (place >= 0) return town.onLink(place, since / (since + left || 1), aside, point);
    const node = 2 * town.spotNode[-1 - place], x = town.nodes[node], y = town.nodes[node + 1];
    point.x = x;
    point.y = y;
    if (town.doorToDoor) return;
    // A taxi that only changes what it does inside the zone keeps its spot.
    const arrived = step > this.first[taxi] && this.place[step - 1] >= 0 ? since / EASE : 1;
    const out = Math.min(arrived, this.place[step + 1] >= 0 ? left / EASE : 1, 1);
    town.inZone(-1 - place, taxi, this.seen[step] === QUEUED ? 0 : hour, point);
    point.x = x + out * (point.x - x);
    point.y = y + out * (point.y - y);
  }
}
