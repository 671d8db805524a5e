// Reads panels with their frames as JSON, and prints the text and colours that @grafana/data gives them.
const { readFileSync } = require("node:fs");
const { JSDOM } = require("jsdom");

const { window } = new JSDOM("");
Object.assign(globalThis, { window, document: window.document });
globalThis.navigator ??= window.navigator;
const g = require("@grafana/data");

const theme = g.createTheme();
const timeZone = "utc";
const PROCESSORS = {
  displayName: g.displayNameOverrideProcessor,
  unit: g.stringOverrideProcessor,
  noValue: g.stringOverrideProcessor,
  decimals: g.numberOverrideProcessor,
  min: g.numberOverrideProcessor,
  max: g.numberOverrideProcessor,
  mappings: g.valueMappingsOverrideProcessor,
  thresholds: g.thresholdsOverrideProcessor,
  links: g.dataLinksOverrideProcessor,
  color: g.identityOverrideProcessor,
};

// Grafana's application fills these registries. The library ships them empty.
const transformers = new Map(Object.values(g.standardTransformers).map((one) => [one.id, one]));
g.standardTransformersRegistry.setInit(() =>
  [...transformers].map(([id, one]) => ({ id, name: id, transformation: async () => one })),
);
const fieldConfigRegistry = new g.FieldConfigOptionsRegistry(() =>
  Object.entries(PROCESSORS).map(([id, process]) => ({
    id,
    name: id,
    path: id,
    process,
    shouldApply: (field) => field.type !== "time",
  })),
);

function transformed(panel, frames) {
  const steps = panel.transformations ?? [];
  for (const { id } of steps) {
    if (!transformers.has(id)) throw new Error(`${panel.title}: there is no transformation ${id}`);
  }
  return new Promise((next, error) =>
    g.transformDataFrame(steps, frames.map(g.createDataFrame)).subscribe({ next, error }),
  );
}

const shown = (value) => ({ text: g.formattedValueToString(value), colour: value.color });

async function display({ panel, frames }) {
  const plugin = { defaults: {}, fieldConfigDefaults: { defaults: {}, overrides: [] }, fieldConfigRegistry };
  const { options, fieldConfig } = g.getPanelOptionsWithDefaults({
    plugin,
    currentOptions: panel.options,
    currentFieldConfig: panel.fieldConfig,
  });
  const before = await transformed(panel, frames);
  const unmatched = fieldConfig.overrides
    .filter(({ matcher }) => {
      const matches = g.getFieldMatcher(matcher);
      return !before.some((frame) => frame.fields.some((field) => matches(field, frame, before)));
    })
    .map(({ matcher }) => matcher.options);
  const context = { fieldConfig, fieldConfigRegistry, replaceVariables: (text) => text, theme, timeZone };
  const data = g.applyFieldOverrides({ ...context, data: before });
  const columns = data.flatMap((frame) =>
    frame.fields.map((field) => ({
      title: g.getFieldDisplayName(field, frame, data),
      cells: field.values.map((value) => shown(field.display(value))),
    })),
  );
  const { reduceOptions } = options;
  const stats = reduceOptions ? g.getFieldDisplayValues({ ...context, data, reduceOptions }) : [];
  return { unmatched, columns, stats: stats.map((one) => ({ title: one.display.title, ...shown(one.display) })) };
}

const { panels, colours } = JSON.parse(readFileSync(0, "utf8"));
Promise.all(panels.map(display)).then((displayed) => {
  const palette = Object.fromEntries(colours.map((name) => [name, theme.visualization.getColorByName(name)]));
  process.stdout.write(JSON.stringify({ displayed, palette }));
});
