// The controls, and what joins them to the figure and to any kernel.
import { sceneAt, unpack } from "./blend.js";
import { add, addFigure } from "./figure.js";

/** @param {Element} row @param {Control} control @param {(at: number) => void} move */
function addButtons(row, { title, labels, start }, move) {
  const group = add(row, "div", { className: "buttons", role: "radiogroup", ariaLabel: title });
  const name = `choice-${Math.random()}`;
  labels.forEach((text, at) => {
    const label = add(group, "label");
    add(label, "input", {
      type: "radio",
      name,
      checked: at === start,
      autocomplete: "off",
      onchange: () => move(at),
    });
    add(label, "span", { textContent: text });
  });
}

/** @param {Element} row @param {Control} control @param {(at: number) => void} move @param {() => void} release */
function addSlider(row, { title, kind, labels, start, per_second }, move, release) {
  const last = labels.length - 1;
  const slider = add(row, "input", {
    type: "range",
    min: 0,
    max: last,
    value: start,
    ariaLabel: title,
    autocomplete: "off",
  });
  const output = add(row, "output", { ariaHidden: "true" });
  const label = () => (output.textContent = slider.ariaValueText = labels[slider.valueAsNumber]);
  const go = (/** @type {number} */ at) => {
    slider.valueAsNumber = at;
    label();
    move(slider.valueAsNumber);
  };
  label();
  slider.addEventListener("input", () => go(slider.valueAsNumber));
  slider.addEventListener("change", release);
  if (kind !== "play") return;

  const buttons = add(row, "div", { className: "buttons player" });
  let timer = 0;
  const pause = () => {
    clearInterval(timer);
    [timer, play.textContent] = [0, "Play"];
  };
  const tick =
    () => (slider.valueAsNumber < last && slider.isConnected
      ? go(slider.valueAsNumber + 1)
      : pause());
  const toggle = () => {
    if (timer) return pause();
    if (slider.valueAsNumber === last) go(0);
    // Nothing plays unasked. For a reader who wants less motion, it is a slow succession of stills.
    const calm = matchMedia("(prefers-reduced-motion: reduce)").matches;
    [timer, play.textContent] = [
      setInterval(tick, calm ? 1500 : 1000 / (per_second ?? 1)),
      "Pause",
    ];
  };
  const play = add(buttons, "button", { type: "button", textContent: "Play", onclick: toggle });
  for (const [textContent, by] of Object.entries({ Back: -1, Step: 1 })) {
    add(buttons, "button", {
      type: "button",
      textContent,
      onclick: () => (pause(), go(slider.valueAsNumber + by)),
    });
  }
  slider.addEventListener("input", pause);
}

/** @param {HTMLElement} box @param {Explorer} explorer @param {(at: number[]) => void} [ask] a kernel
 * @returns {(answer: Answer) => void} what to call when the kernel answers */
function mount(box, explorer, ask) {
  box.replaceChildren();
  const position = explorer.controls.map(({ start }) => start);
  /** @type {Map<string, Answer>} */
  const answers = new Map();
  let [exact, waiting] = [true, false];
  const show = () => {
    const [between, answer] = [sceneAt(explorer, position), answers.get(`${position}`)];
    const guess = "picture" in between.scene
      ? "The picture at the nearest stop."
      : "Interpolated between stops.";
    exact = between.exact || Boolean(answer);
    draw(answer?.scene ?? between.scene);
    note.textContent = answer?.error ?? (exact ? "" : guess + (waiting ? " Working it out…" : ""));
    note.classList.toggle("error", Boolean(answer?.error));
  };
  // One question at a time, or a held arrow key would queue a refit for every step.
  const release = () => {
    if (!ask || exact || waiting) return;
    waiting = true;
    ask([...position]);
    show();
  };
  explorer.controls.forEach((control, i) => {
    const row = add(box, "div", { className: "control" });
    const move = (/** @type {number} */ at) => {
      position[i] = at;
      show();
    };
    add(row, "span", { textContent: control.title, ariaHidden: "true" });
    if (control.kind === "choice") addButtons(row, control, (at) => (move(at), release()));
    else addSlider(row, control, move, release);
  });
  const draw = addFigure(box, explorer.alt);
  const note = add(box, "div", {
    className: "note",
    role: "status",
    hidden: explorer.controls.every(({ scale }) => !scale),
  });
  // The page's own shortcuts take the arrow keys too.
  box.addEventListener(
    "keydown",
    (event) => event.key.startsWith("Arrow") && event.stopPropagation(),
  );
  show();
  return (answer) => {
    answers.set(`${answer.at}`, answer);
    waiting = false;
    show();
    release();
  };
}

/** Start each explorer that is waiting on a page. */
export function mountAll() {
  for (const data of document.querySelectorAll(".uncounted-explorer > script")) {
    mount(/** @type {HTMLElement} */ (data.parentElement), unpack(data.textContent ?? ""));
  }
}

/** anywidget's way in. @param {{ model: Widget, el: HTMLElement }} widget */
export function mountWidget({ model, el }) {
  const box = add(el, "div", { className: "uncounted-explorer" });
  box.dataset.lmSuppressShortcuts = "true";
  const ask = (/** @type {number[]} */ at) => {
    model.set("wanted", at);
    model.save_changes();
  };
  const start = () => mount(box, unpack(model.get("explorer")), ask);
  let receive = start();
  model.on("change:explorer", () => (receive = start()));
  model.on("change:answer", () => receive(unpack(model.get("answer"))));
}
