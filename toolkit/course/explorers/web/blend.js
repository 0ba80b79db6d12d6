// From the scenes that Python worked out to the scene at any position of the controls.

const NUMBER = /(?<![\w.])[-−]?(?:\d{1,3}(?:,\d{3})+|\d+)(?:\.\d+)?(?:e[-+]\d+)?/g;
const NEVER_BLENDED = ["ticks", "picture", "names"];

/** Undo packing.py. What scenes share becomes one object. @param {string} text */
export function unpack(text) {
  const { value, parts } = JSON.parse(text);
  /** @type {any[]} */
  const opened = [];
  /** @param {any} part @returns {any} */
  const open = (part) => {
    if (Array.isArray(part)) return part.map(open);
    if (part === null || typeof part !== "object") return part;
    if ("$" in part) {
      const whole = (opened[part.$] ??= open(parts[part.$]));
      return part.first ? whole.slice(0, part.first) : whole;
    }
    if ("steps" in part) {
      let sum = 0;
      return part.steps.map((/** @type {number} */ step) => (sum += step) / 10 ** part.decimals);
    }
    return Object.fromEntries(Object.entries(part).map(([key, each]) => [key, open(each)]));
  };
  return open(value);
}

/** @typedef {{ index: number, weight: number, beside: boolean }} Share */

/** Lagrange's weights for the four nearest stops. @param {Control} control @param {number} at */
function sharesOf({ stops, scale }, at) {
  const next = stops.findIndex((stop) => stop >= at);
  if (!scale || stops[next] === at) return [{ index: next, weight: 1, beside: true }];
  const first = Math.max(0, Math.min(next - 2, stops.length - 4));
  const near = stops.slice(first, first + 4).map((stop) => scale[stop]);
  return near.map((own, i) => ({
    index: first + i,
    weight: near.reduce(
      (w, other, j) => (i === j ? w : (w * (scale[at] - other)) / (own - other)),
      1,
    ),
    beside: first + i === next || first + i === next - 1,
  }));
}

/** A cubic can overshoot, so keep between the stops on either side. @param {number[]} values @param {Share[]} shares */
function blendNumbers(values, shares) {
  let [sum, low, high] = [0, Infinity, -Infinity];
  for (let i = 0; i < shares.length; i++) {
    sum += shares[i].weight * values[i];
    if (shares[i].beside) [low, high] = [Math.min(low, values[i]), Math.max(high, values[i])];
  }
  return Math.max(low, Math.min(high, sum));
}

/** Sentences that differ only in their numbers. @param {string[]} texts @param {Share[]} shares */
function blendText(texts, shares) {
  if (texts.some((text) => text.replace(NUMBER, "#") !== texts[0].replace(NUMBER, "#"))) {
    return texts[0];
  }
  const written = texts.map((text) => text.match(NUMBER) ?? []);
  let count = 0;
  return texts[0].replace(NUMBER, (own) => {
    const place = count++;
    const each = written.map((numbers) => numbers[place]);
    if (each.every((number) => number === own)) return own;
    const values = each.map((number) => Number(number.replaceAll(",", "").replace("−", "-")));
    const decimals = own.match(/\.(\d+)/)?.[1].length ?? 0;
    // Numbers that span orders of magnitude change by ratios.
    const ratios = Math.min(...values) > 0 && Math.max(...values) > 3 * Math.min(...values);
    const value = ratios
      ? Math.exp(blendNumbers(values.map(Math.log), shares))
      : blendNumbers(values, shares);
    if (own.includes("e")) return value.toExponential(decimals).replace(/e(.)(\d)$/, "e$10$2");
    const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
    return value.toLocaleString("en", { ...digits, useGrouping: each.join("").includes(",") });
  });
}

/** Parts that differ in kind or in length come from the nearest stop, which is the first.
 * @param {any[]} parts @param {Share[]} shares @returns {any} */
function blend(parts, shares) {
  const [own] = parts;
  if (parts.every((part) => part === own)) return own;
  if (parts.some((part) => part === null || typeof part !== typeof own)) return own;
  if (typeof own === "number") return blendNumbers(parts, shares);
  if (typeof own === "string") return blendText(parts, shares);
  if (typeof own !== "object") return own;
  if (Array.isArray(own)) {
    if (parts.some((part) => part.length !== own.length)) return own;
    return own.map((_, i) => blend(parts.map((part) => part[i]), shares));
  }
  if (parts.some((part) => String(part.cuts) !== String(own.cuts))) return own;
  return Object.fromEntries(
    Object.keys(own).map((key) => [
      key,
      NEVER_BLENDED.includes(key) ? own[key] : blend(parts.map((part) => part[key]), shares),
    ]),
  );
}

/** @param {Explorer} explorer @param {number[]} position @returns {{ scene: Scene, exact: boolean }} */
export function sceneAt({ controls, scenes }, position) {
  /** @type {Share[]} */
  let shares = [{ index: 0, weight: 1, beside: true }];
  controls.forEach((control, i) => {
    shares = shares.flatMap((sofar) =>
      sharesOf(control, position[i]).map((share) => ({
        index: sofar.index * control.stops.length + share.index,
        weight: sofar.weight * share.weight,
        beside: sofar.beside && share.beside,
      }))
    );
  });
  shares.sort((a, b) => Number(b.beside) - Number(a.beside) || b.weight - a.weight);
  return {
    scene: blend(shares.map(({ index }) => scenes[index]), shares),
    exact: shares.length === 1,
  };
}
