// A scene on the page. Its panels sit side by side if there is room, and are stacked if not.
import { addReadout } from "./readout.js";
import { dot, escaped, markAsSvg, styleOf } from "./shapes.js";

const LETTER = 6.8; // pixels
const TALLEST_MAP = 360;

/** @template {keyof HTMLElementTagNameMap} Tag @param {Element} parent @param {Tag} tag @param {object} properties */
export const add = (parent, tag, properties = {}) =>
  parent.appendChild(Object.assign(document.createElement(tag), properties));

/** The ticks in view, thinned until their labels are clear of each other.
 * @param {Axis} axis @param {(at: number) => number} place @param {(label: string) => number} room */
function ticksOn({ ticks, limits: [a, b] }, place, room) {
  const inView = ticks.filter(([at]) => (at - a) * (at - b) <= 1e-9 * (b - a) ** 2);
  for (let every = 1;; every++) {
    const kept = inView.filter((_, i) => i % every === 0);
    const clear = kept.every(([at, label], i) =>
      !i || Math.abs(place(at) - place(kept[i - 1][0])) >= (room(label) + room(kept[i - 1][1])) / 2
    );
    if (clear) return kept;
  }
}

/** @param {number[]} limits @param {number} from @param {number} to */
const scale = ([a, b], from, to) => (/** @type {number} */ at) =>
  from + ((at - a) / (b - a)) * (to - from);

/** @param {Panel} panel @param {number} width @param {number} indent the least room for the ticks on the left
 * @param {number} tallest */
function panelAsSvg(panel, width, indent, tallest) {
  const longest = Math.max(0, ...panel.y.ticks.map(([, label]) => label.length));
  let [left, right, top, below] = panel.axes
    ? [Math.max(indent, longest * LETTER + 10), width - 14, 8, 24]
    : [0, width, 0, 0];
  let bottom = Math.min(panel.height, panel.y.unit === "name" ? Infinity : tallest) -
    below;
  if (panel.aspect) {
    const [across, up] = [panel.x, panel.y].map(({ limits: [a, b] }) => Math.abs(b - a));
    const shape = (panel.aspect * up) / across;
    right = left + Math.min(right - left, TALLEST_MAP / shape);
    bottom = top + (right - left) * shape;
  }
  /** @type {Placed} */
  const on = {
    panel,
    x: scale(panel.x.limits, left, right),
    y: scale(panel.y.limits, bottom, top),
  };
  const box = [left, top - 4, right - left + 4, bottom - top + 4];
  // An inner <svg> clips what is in it. Text may run over.
  const [texts, shapes] = [true, false].map((wanted) =>
    panel.marks.filter((mark) => "text" in mark === wanted).map((mark) => markAsSvg(mark, on)).join(
      "",
    )
  );
  let svg = `<svg x="${box[0]}" y="${box[1]}" width="${box[2]}" height="${
    box[3]
  }" viewBox="${box}">${shapes}</svg>${texts}`;
  if (panel.axes) {
    const across = ticksOn(panel.x, on.x, (label) => label.length * LETTER + 8).map(([at, label]) =>
      `<path class="rule" d="M${on.x(at)} ${bottom}v4"/><text x="${on.x(at)}" y="${
        bottom + 18
      }" text-anchor="middle">${escaped(label)}</text>`
    );
    const up = ticksOn(panel.y, on.y, () => 13).map(([at, label]) =>
      `<path class="grid" d="M${left} ${on.y(at)}H${right}"/><text x="${left - 6}" y="${
        on.y(at)
      }" dy="0.35em" text-anchor="end">${escaped(label)}</text>`
    );
    svg = `${up.join("")}${svg}<path class="rule" d="M${left} ${bottom}H${right}"/>${
      across.join("")
    }`;
  }
  return {
    on,
    left,
    svg: `<svg width="100%" viewBox="0 0 ${width} ${
      bottom + below
    }" aria-hidden="true">${svg}</svg>`,
  };
}

/** @param {Element} parent */
function addPanel(parent) {
  const box = add(parent, "div", { className: "panel" });
  const [title, up, plot, across] = ["title", "label", "plot", "label across"].map((className) =>
    add(box, "div", { className })
  );
  Object.assign(plot, {
    tabIndex: 0,
    role: "application",
    ariaLabel: "A chart. The arrow keys read its values.",
  });
  const canvas = add(plot, "div");
  /** @type {Placed} */
  let placed;
  let [indent, names] = [0, ""];
  const refresh = addReadout(plot, () => placed);
  return {
    box,
    /** @param {Panel} panel @param {Axis} [bar] */
    draw(panel, bar) {
      [title.textContent, up.textContent, across.textContent] = [
        panel.title,
        panel.y.label,
        panel.x.label,
      ];
      // The plot would jitter if it followed the width of its ticks both ways.
      if (names !== (names = panel.y.unit + panel.y.label)) indent = 0;
      const tallest = Math.max(200, 0.62 * parent.clientWidth);
      const { on, left, svg } = panelAsSvg(panel, Math.max(120, plot.clientWidth), indent, tallest);
      [placed, indent, canvas.innerHTML] = [{ ...on, bar }, left, svg];
      refresh();
    },
  };
}

/** @param {Traced["legend"][0]} entry */
function keyAsHtml({ label, look }) {
  const d = look.size
    ? dot({ ...look, size: Math.max(5, Math.min(7, look.size)) }, 11, 6)
    : look.fill
    ? "M0 1h22v10h-22z"
    : "M0 6h22";
  return `<span><svg width="22" height="12" aria-hidden="true"><path d="${d}" ${
    styleOf(look)
  }/></svg>${escaped(label)}</span>`;
}

/** @param {Traced["bars"][0]} bar */
function barAsHtml(bar) {
  const place = scale(bar.limits, 0, 100);
  const ticks = ticksOn(bar, place, (label) => 3 * label.length + 4).map(([at, label]) =>
    `<span style="left:${place(at)}%">${escaped(label)}</span>`
  );
  const colours = bar.ramp.map(([r, g, b]) => `rgb(${r} ${g} ${b})`);
  return `<div class="bar">${
    escaped(bar.label)
  }<div style="background:linear-gradient(90deg,${colours})">${ticks.join("")}</div></div>`;
}

/** @param {Element} parent @param {string} alt @returns {(scene: Scene) => void} */
export function addFigure(parent, alt) {
  const figure = add(parent, "div", { className: "scene", role: "figure", ariaLabel: alt });
  const [title, legend, row, bars] = ["title", "legend", "panels", "bars"].map((className) =>
    add(figure, "div", { className })
  );
  const picture = Object.assign(document.createElement("img"), { alt });
  /** @type {ReturnType<typeof addPanel>[]} */
  const panels = [];
  /** @type {Scene} */
  let shown;
  let width = 0;
  const draw = (/** @type {Scene} */ scene) => {
    [shown, width] = [scene, figure.clientWidth];
    const traced = "picture" in scene ? { title: "", legend: [], panels: [], bars: [] } : scene;
    if ("picture" in scene) figure.appendChild(picture).src = scene.picture;
    else picture.remove();
    title.textContent = traced.title;
    legend.innerHTML = traced.legend.map(keyAsHtml).join("");
    bars.innerHTML = traced.bars.map(barAsHtml).join("");
    for (const { box } of panels.splice(traced.panels.length)) box.remove();
    traced.panels.forEach(({ share }, i) =>
      (panels[i] ??= addPanel(row)).box.style.setProperty("--share", `${share}`)
    );
    traced.panels.forEach((panel, i) =>
      panels[i].draw(
        panel,
        panel.marks.some((mark) => "areas" in mark) ? traced.bars[i] ?? traced.bars[0] : undefined,
      )
    );
  };
  new ResizeObserver(() =>
    requestAnimationFrame(() => shown && figure.clientWidth !== width && draw(shown))
  ).observe(figure);
  return draw;
}
