// One layer of the pond on a canvas, seen from above. A click or the arrow keys choose a PMT.

import { byId, cssColour, fontFamily, remPx } from "./dom.js";
import { receive, store } from "./store.js";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1] };

/** A blank 2D context in CSS pixels, as sharp as the screen allows. */
export function blank(canvas) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = `${0.86 * remPx()}px ${fontFamily()}`;
  return context;
}

export function position(channel) {
  const { layers, pitch_m } = store.setup.pond;
  const layer = channel < layers.bottom.first_channel ? layers.top : layers.bottom;
  const index = channel - layer.first_channel;
  return [layer.west_m + (index % layer.columns) * pitch_m, layer.south_m + Math.floor(index / layer.columns) * pitch_m];
}

export class Pond {
  constructor(id, name) {
    this.canvas = byId(id);
    this.name = name;
    this.canvas.onclick = ({ offsetX, offsetY }) => {
      if (!this.pxPerM) return;
      const { west_m, south_m } = this.layer;
      const column = ((offsetX - this.middle[0]) / this.pxPerM - west_m) / store.setup.pond.pitch_m;
      const row = ((this.middle[1] - offsetY) / this.pxPerM - south_m) / store.setup.pond.pitch_m;
      this.choose(Math.round(column), Math.round(row));
    };
    this.canvas.onkeydown = (event) => {
      if (!(event.key in ARROWS) || !this.pxPerM) return;
      event.preventDefault();
      const { first_channel, columns, rows } = this.layer;
      const index = store.channel - first_channel;
      const [right, up] = ARROWS[event.key];
      if (this.holds(store.channel)) this.choose((index % columns) + right, Math.floor(index / columns) + up);
      else this.choose(Math.floor(columns / 2), Math.floor(rows / 2));
    };
  }

  get layer() {
    return store.setup.pond.layers[this.name];
  }

  get channels() {
    const { first_channel, columns, rows } = this.layer;
    return Array.from({ length: columns * rows }, (_, index) => first_channel + index);
  }

  holds(channel) {
    const { first_channel, columns, rows } = this.layer;
    return channel >= first_channel && channel < first_channel + columns * rows;
  }

  choose(column, row) {
    const { first_channel, columns, rows } = this.layer;
    const within = (value, size) => Math.min(Math.max(value, 0), size - 1);
    receive("channel", first_channel + within(row, rows) * columns + within(column, columns));
  }

  /** Draw the empty pond. The context that it returns works in metres, east and north. */
  begin() {
    const { length_m, width_m } = store.setup.pond;
    const context = blank(this.canvas);
    const [width, height, label] = [this.canvas.clientWidth, this.canvas.clientHeight, 1.2 * remPx()];
    this.pxPerM = Math.max(Math.min(width / length_m, (height - label) / width_m), 0.01);
    this.middle = [width / 2, (height + label) / 2];
    const [side, above] = [(length_m / 2) * this.pxPerM, this.middle[1] - (width_m / 2) * this.pxPerM - label / 3];
    context.fillStyle = cssColour("quiet");
    context.fillText(this.name === "top" ? "Top layer" : "Bottom layer", this.middle[0] - side, above);
    context.textAlign = "right";
    context.fillText(`${length_m} × ${width_m} m, north ↑`, this.middle[0] + side, above);
    context.transform(this.pxPerM, 0, 0, -this.pxPerM, ...this.middle);
    context.beginPath();
    context.rect(-length_m / 2, -width_m / 2, length_m, width_m);
    context.fillStyle = cssColour("ground");
    context.fill();
    context.clip();
    context.lineWidth = 1.3 / this.pxPerM;
    return context;
  }

  /** Draw a frame around some PMTs. */
  outline(context, channels, colour) {
    const side = store.setup.pond.pitch_m;
    context.strokeStyle = colour;
    for (const [x, y] of channels.filter((channel) => this.holds(channel)).map(position)) {
      context.strokeRect(x - side / 2, y - side / 2, side, side);
    }
  }
}
