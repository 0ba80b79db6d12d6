// Marks as SVG.

const PIXELS_A_POINT = 1.3;
/** @type {Record<string, string>} */
const DASHES = {
  "--": "6 4",
  dashed: "6 4",
  ":": "2 3",
  dotted: "2 3",
  "-.": "7 3 2 3",
  dashdot: "7 3 2 3",
};
/** @type {Record<string, string>} */
const ALIGN = { left: "start", center: "middle", right: "end" };

/** A user's words stay words. @param {string} text */
export const escaped = (text) =>
  text.replace(/[&<>"]/g, (character) => `&#${character.charCodeAt(0)};`);

/** Greys are shades of the page's own ink, so they suit a dark page too. @param {Colour | undefined} colour */
function paint(colour) {
  if (!colour) return "none";
  const [r, g, b, alpha] = colour;
  if (Math.min(r, g, b) > 250) return "var(--paper)";
  if (Math.max(r, g, b) - Math.min(r, g, b) > 6) return `rgb(${r} ${g} ${b}/${alpha})`;
  return `color-mix(in srgb,currentColor ${Math.min(100, (alpha * (255 - g)) / 2.2)}%,transparent)`;
}

/** @param {Look} look */
export function styleOf({ fill, stroke, width = 0, dash = "" }) {
  const line = `stroke-width:${width * PIXELS_A_POINT};stroke-dasharray:${DASHES[dash] ?? "none"}`;
  return `style="fill:${paint(fill)};stroke:${paint(stroke)};${line}"`;
}

/** @param {Look} look @param {number} x @param {number} y */
export function dot({ size = 0, round }, x, y) {
  const r = (size * PIXELS_A_POINT * (round ? 1 : 1.3)) / 2;
  const outline = round
    ? `a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`
    : `l${r} ${r}l${r} ${-r}l${-r} ${-r}`;
  return `M${(x - r).toFixed(1)} ${y.toFixed(1)}${outline}z`;
}

/** @param {Points} points @param {Placed} on */
function pieces({ x, y, cuts }, on) {
  return [0, ...cuts].map((first, piece) => {
    const corners = x.slice(first, cuts[piece]).map((at, i) =>
      `${on.x(at).toFixed(1)} ${on.y(y[first + i]).toFixed(1)}`
    );
    return corners.length ? `M${corners.join("L")}` : "";
  });
}

/** @param {number[][]} ramp @param {number} shade */
function along(ramp, shade) {
  const at = Math.max(0, Math.min(0.9999, shade)) * (ramp.length - 1);
  const [below, above] = ramp.slice(Math.floor(at));
  return `rgb(${[0, 1, 2].map((i) => below[i] + (at % 1) * (above[i] - below[i])).join(" ")})`;
}

/** @param {Mark} mark @param {Placed} on */
export function markAsSvg(mark, on) {
  if ("areas" in mark) {
    return mark.areas.map((area, i) =>
      `<path class="area" data-area="${i}" fill="${along(mark.ramp, mark.shades[i])}" d="${
        pieces(area, on).join("")
      }"/>`
    ).join("");
  }
  if ("text" in mark) {
    const [across, down] = mark.align;
    const [x, y] = [
      on.x(mark.x[0]) + mark.nudge[0] * PIXELS_A_POINT,
      on.y(mark.y[0]) - mark.nudge[1] * PIXELS_A_POINT,
    ];
    const drop = down === "top" ? 0.9 : down.startsWith("center") ? 0.35 : 0;
    const look = `text-anchor="${ALIGN[across]}" style="fill:${paint(mark.look.fill)}"`;
    return mark.x.length
      ? `<text x="${x}" y="${y}" dy="${drop}em" ${look}>${escaped(mark.text)}</text>`
      : "";
  }
  const { look } = mark;
  // Apart, faint lines and dots darken where they overlap.
  const parts = look.size
    ? mark.x.map((at, i) => dot(look, on.x(at), on.y(mark.y[i])))
    : pieces(mark, on);
  const faint = look.size ? (look.fill?.[3] ?? 1) < 1 && parts.length < 1000 : !look.fill;
  return `<g ${styleOf(look)}>${
    (faint ? parts : [parts.join("")]).map((d) => `<path d="${d}"/>`).join("")
  }</g>`;
}
