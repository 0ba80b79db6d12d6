// What scenes.py, marks.py and controls.py write.
type Colour = number[] | null;
type Look = {
  fill?: Colour;
  stroke?: Colour;
  width?: number;
  dash?: string;
  size?: number;
  round?: boolean;
};
type Points = { x: number[]; y: number[]; cuts: number[] };
type Series = Points & { name: string; look: Look };
type Words = Points & { text: string; look: Look; align: string[]; nudge: number[] };
type Shaded = {
  areas: Points[];
  names: string[];
  values: number[];
  shades: number[];
  ramp: number[][];
};
type Mark = Series | Words | Shaded;
type Axis = {
  label: string;
  limits: number[];
  ticks: [number, string][];
  log: boolean;
  unit: string;
  lookup?: number[];
};
type Panel = {
  title: string;
  share: number;
  height: number;
  aspect: number | null;
  axes: boolean;
  x: Axis;
  y: Axis;
  marks: Mark[];
};
type Traced = {
  title: string;
  legend: { label: string; look: Look }[];
  panels: Panel[];
  bars: (Axis & { ramp: number[][] })[];
};
type Scene = Traced | { picture: string };
type Control = {
  title: string;
  kind: "range" | "choice" | "play" | "list";
  labels: string[];
  start: number;
  stops: number[];
  scale: number[] | null;
  per_second: number | null;
};
type Explorer = { alt: string; controls: Control[]; scenes: Scene[] };
type Answer = { at: number[]; scene?: Scene; error?: string };

// A panel as it was last drawn, with its maps from the axes' scales to pixels.
type Placed = { panel: Panel; x: (at: number) => number; y: (at: number) => number; bar?: Axis };
type Widget = {
  get(name: string): string;
  set(name: string, value: unknown): void;
  save_changes(): void;
  on(event: string, listener: () => void): void;
};
