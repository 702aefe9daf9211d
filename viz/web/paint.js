// Small helpers for canvases, colours and numbers.

const INK = "#1d2329";
const FONT = "11px system-ui, sans-serif";
const $ = (selector) => document.querySelector(selector);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

// Clears a canvas, sized to the screen's pixels, and returns a pen that draws in CSS pixels.
function freshPen(canvas, width = canvas.clientWidth, height = canvas.clientHeight) {
  const density = Math.min(devicePixelRatio, 2);
  const wide = Math.max(Math.round(width * density), 1), tall = Math.max(Math.round(height * density), 1);
  if (canvas.width !== wide || canvas.height !== tall) [canvas.width, canvas.height] = [wide, tall];
  const pen = canvas.getContext("2d");
  pen.setTransform(density, 0, 0, density, 0, 0);
  pen.clearRect(0, 0, width, height);
  pen.font = FONT;
  return pen;
}

// Text with a white edge, which keeps it legible over links and taxis.
function label(pen, text, x, y, align) {
  pen.save();
  Object.assign(pen, { textAlign: align, fillStyle: INK, strokeStyle: "white", lineWidth: 3, lineJoin: "round" });
  pen.strokeText(text, x, y);
  pen.fillText(text, x, y);
  pen.restore();
}

// The colour `share` of the way along a list of "#rrggbb" stops.
function blend(stops, share) {
  const place = clamp(share, 0, 1) * (stops.length - 1), low = Math.min(Math.floor(place), stops.length - 2);
  const channel = (stop, at) => parseInt(stops[stop].slice(at, at + 2), 16);
  const mixed = [1, 3, 5].map((at) => channel(low, at) + (place - low) * (channel(low + 1, at) - channel(low, at)));
  return `rgb(${mixed.map(Math.round)})`;
}

function roundedUp(value) {
  if (!(value > 0)) return 1;
  const unit = 10 ** Math.floor(Math.log10(value));
  return +(unit * [1, 1.5, 2, 3, 4, 5, 6, 8, 10].find((step) => step * unit >= value)).toPrecision(2);
}

function figure(value) {
  if (!Number.isFinite(value)) return "\u2013";
  return value.toLocaleString("en-US", value < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 });
}

function clockOf(hour) {
  const minutes = Math.floor(hour * 60 + 1e-4);
  return `${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}`;
}

// Names come from the user's files, so they only ever go in as text.
function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}
