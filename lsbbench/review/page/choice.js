// Which rows are listed, and in what order.

import { byId, format, html, setOptions, showError } from "./dom.js";
import { about, columns, described, getJson, isNumeric, load, valueAt } from "./server.js";
import { disputes, loadDisputes, notes, verdicts } from "./verdicts.js";

const NUMBER_TESTS = {
  "≥": (a, b) => a >= b,
  "≤": (a, b) => a <= b,
  "=": (a, b) => a === b,
  "≠": (a, b) => a !== b,
  "has bit": (a, b) => (a & b) !== 0,
  "lacks bit": (a, b) => (a & b) === 0,
};
const TEXT_TESTS = {
  has: (a, b) => a.toLowerCase().includes(b.toLowerCase()),
  lacks: (a, b) => !a.toLowerCase().includes(b.toLowerCase()),
  is: (a, b) => a === b,
};
const BY_DISPUTE = {
  disputed: (row) => disputes.get(row)?.tie,
  "not unanimous": (row) => disputes.has(row),
};
const BY_VERDICT = {
  any: () => true,
  "not judged": (row) => !verdicts.has(row),
  "with a note": (row) => notes.has(row),
  ...BY_DISPUTE,
  ...Object.fromEntries(about.categories.map((name) => [`= ${name}`, (row) => verdicts.get(row) === name])),
};
// The order by what the verdicts so far imply. No column has this name.
const IMPLIED = "(implied)";
const KEY = `choice-${about.edition}`;
const testsFor = (name) => (isNumeric(name) ? NUMBER_TESTS : TEXT_TESTS);

export class Choice {
  /** The rows that pass the filters; and those of them inside the plot's box, in order. */
  passed = [];
  rows = [];
  state = {
    show: isNumeric("selected") ? "selected" : "all",
    judged: "any",
    kind: "",
    sort: isNumeric("score") ? "score" : "",
    descending: isNumeric("score"),
    filters: [],
    box: null,
    ...JSON.parse(sessionStorage.getItem(KEY) ?? "{}"),
  };

  constructor(onChange) {
    this.onChange = onChange;
    const names = [...described.keys()];
    const form = byId("filter");
    const fields = form.elements;
    setOptions(byId("judged"), Object.keys(BY_VERDICT).map((name) => [name, name === "any" ? "any verdict" : name]));
    setOptions(byId("sort"), [["", about.scoresHidden ? "shuffled" : "in table order"],
      ...(about.canLearn ? [[IMPLIED, "by my verdicts so far"]] : []), ...names.map((name) => [name, `by ${name}`])]);
    setOptions(fields.column, names.map((name) => [name, name]), described.has("r_e") ? "r_e" : names[0]);
    byId("show").hidden = !isNumeric("selected");
    for (const name of ["show", "judged", "kind", "sort"]) {
      byId(name).onchange = ({ target }) => {
        target.blur();
        // A rejected row may be disputed too.
        const widened = name === "judged" && target.value in BY_DISPUTE ? { show: "all" } : {};
        // Learning may find wanted rows among the rejected ones.
        if (name === "sort" && target.value === IMPLIED) Object.assign(widened, { show: "all", descending: true });
        return this.set({ ...widened, [name]: target.value });
      };
    }
    byId("direction").onclick = () => this.set({ descending: !this.state.descending });
    fields.column.onchange = () =>
      setOptions(fields.test, Object.keys(testsFor(fields.column.value)).map((name) => [name, name]));
    fields.column.onchange();
    fields.value.oninput = () => fields.value.setCustomValidity("");
    form.onsubmit = (event) => {
      event.preventDefault();
      const [name, typed] = [fields.column.value, fields.value.value.trim()];
      const value = isNumeric(name) ? parseNumber(typed) : typed;
      if (Number.isNaN(value)) {
        fields.value.setCustomValidity(`${name} holds numbers, such as 2.5.`);
        return fields.value.reportValidity();
      }
      fields.value.value = "";
      document.activeElement.blur();
      return this.set({ filters: [...this.state.filters, [name, fields.test.value, value]] });
    };
  }

  /** Change the state and list the rows again. A verdict alone never does, so the list holds still. */
  async set(changes) {
    const state = Object.assign(this.state, changes);
    const boxed = state.box?.map(([name]) => name) ?? [];
    try {
      await load("selected", "amended", "looks_like", state.sort, ...state.filters.map(([name]) => name), ...boxed);
      this.implied = state.sort === IMPLIED ? await getJson("/implied") : null;
      this.withheld = await loadDisputes(state.judged in BY_DISPUTE);
    } catch (error) {
      return showError(error.message);
    }
    sessionStorage.setItem(KEY, JSON.stringify(state));
    this.list();
    this.draw();
    return this.onChange();
  }

  list() {
    const { show, judged, kind, filters, box, sort, descending } = this.state;
    const selected = columns.get("selected");
    let rows = Array.from({ length: about.rows }, (_, row) => row).filter(BY_VERDICT[judged]);
    if (show !== "all") rows = rows.filter((row) => Boolean(selected[row] || valueAt("amended", row)) === (show === "selected"));
    if (kind) rows = rows.filter((row) => valueAt("looks_like", row) === kind);
    for (const [name, test, value] of filters) {
      const [values, holds] = [columns.get(name), testsFor(name)[test]];
      rows = rows.filter((row) => holds(values[row], value));
    }
    this.passed = rows;
    for (const [name, low, high] of box ?? []) {
      const values = columns.get(name);
      rows = rows.filter((row) => values[row] >= low && values[row] <= high);
    }
    this.rows = [...rows].sort(comparison(sort, descending ? -1 : 1));
    if (this.implied) this.rows = [...rows.filter((row) => verdicts.has(row)), ...this.byImplied(rows.filter((row) => !verdicts.has(row)))];
  }

  byImplied(rows) {
    const [{ scores }, sign] = [this.implied, this.state.descending ? -1 : 1];
    return rows.sort((a, b) => sign * (scores[a] - scores[b]) || a - b);
  }

  /** Learn from the latest verdicts, and reorder the unjudged rows after the `current()` one. */
  async relearn(current) {
    if (!this.implied) return false;
    const request = (this.lessons = (this.lessons ?? 0) + 1);
    const implied = await getJson("/implied");
    if (!this.implied || request !== this.lessons) return false;
    this.implied = implied;
    const place = this.rows.indexOf(current());
    const waits = (row, k) => k > place && !verdicts.has(row);
    this.rows = [...this.rows.filter((row, k) => !waits(row, k)), ...this.byImplied(this.rows.filter(waits))];
    return true;
  }

  draw() {
    const { filters, box, descending } = this.state;
    const kinds = isNumeric("looks_like") ? [] : [...new Set(columns.get("looks_like"))].filter(Boolean).sort();
    setOptions(byId("kind"), [["", "looks like anything"], ...kinds.map((name) => [name, `looks like ${name}`])]);
    byId("kind").hidden = !kinds.length;
    for (const name of ["show", "judged", "kind", "sort"]) byId(name).value = this.state[name];
    byId("direction").textContent = descending ? "↓" : "↑";
    const chip = (text, changes) => {
      const button = html("button", { title: "Remove this filter" }, `${text}  ×`);
      button.onclick = () => this.set(changes);
      return button;
    };
    const span = ([name, ...ends]) => `${name} ${ends.map((end) => format(end)).join(" to ")}`;
    byId("chips").replaceChildren(
      ...filters.map((each) => chip(each.join(" "), { filters: filters.filter((other) => other !== each) })),
      ...(box ? [chip(box.map(span).join(", "), { box: null })] : []),
    );
  }
}

function parseNumber(typed) {
  const word = typed.toLowerCase().replace("−", "-");
  return word === "true" ? 1 : word === "false" ? 0 : word ? Number(word) : NaN;
}

/** Blanks come last either way. */
function comparison(name, sign) {
  const values = columns.get(name);
  if (!values) return (a, b) => sign * (a - b);
  const { compare } = new Intl.Collator(undefined, { numeric: true });
  const [isBlank, order] = isNumeric(name) ? [Number.isNaN, (a, b) => a - b] : [(text) => !text, compare];
  return (a, b) => isBlank(values[a]) - isBlank(values[b]) || sign * order(values[a], values[b]) || a - b;
}
