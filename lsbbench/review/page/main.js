// Ties the parts together: the current row, the keys, and what happens on a verdict.

import { aim, amend, clicked } from "./amend.js";
import { drawCandidate, shownPortrait } from "./candidate.js";
import { Choice } from "./choice.js";
import { byId, html, showError } from "./dom.js";
import { Gallery } from "./gallery.js";
import { portrait, prefetch } from "./pictures.js";
import { Plot } from "./plot.js";
import { about, columns, labelOf, load, valueAt } from "./server.js";
import { openSummary } from "./summary.js";
import { canUndo, isSaving, notes, refresh, saveNote, saveVerdict, toneOf, undo, verdicts } from "./verdicts.js";

const AHEAD = 5;
const STEPS = [0.25, 0.35, 0.5, 0.7, 1, 1.4, 2, 3, 4];
const PLACE_KEY = `row-${about.edition}`;

const view = { zoom: 1, smooth: 1 };
const choice = new Choice(listChanged);
const gallery = new Gallery(open);
const plot = new Plot(choice, open);
const note = byId("note");
// The row that is chosen, the one that has been drawn, and the one that the note box is about.
let current = null;
let drawn = null;
let noted = null;
let requests = 0;

async function open(row) {
  commitNote();
  if (row !== current) aim(null);
  current = plot.current = row ?? null;
  const request = (requests += 1);
  byId("empty").hidden = current !== null;
  byId("candidate").classList.add("stale");
  const coming = current === null ? null : portrait(current, view);
  const place = choice.rows.indexOf(current);
  prefetch(place < 0 ? [] : choice.rows.slice(place + 1, place + 1 + AHEAD), view);
  gallery.reveal(current);
  drawVerdicts();
  try {
    const found = await coming;
    if (request !== requests) return;
    if (found) drawCandidate(current, found);
    else byId("candidate").hidden = true;
    drawn = current;
    byId("candidate").classList.remove("stale");
    byId("candidate").dataset.row = current;
    sessionStorage.setItem(PLACE_KEY, current);
  } catch (error) {
    if (request === requests) showError(`#${labelOf(row)} can't be drawn. ${error.message}`);
  }
}

function listChanged() {
  const { rows } = choice;
  const resumed = current ?? JSON.parse(sessionStorage.getItem(PLACE_KEY));
  const reordered = gallery.order !== (gallery.order = `${choice.state.sort} ${choice.state.descending}`);
  gallery.rows = rows;
  byId("empty").textContent = !about.rows ? "This run has no candidates."
    : choice.withheld ? "Disputes could give the mocks away. They show when every selected row has your verdict."
    : "No candidate matches. Remove a filter, or show all rows.";
  plot.redraw();
  if (reordered && current !== null) return open(rows[0]);
  return open(rows.includes(resumed) ? resumed : (rows.find((row) => !verdicts.has(row)) ?? rows[0]));
}

function drawVerdicts() {
  const judged = choice.rows.reduce((count, row) => count + verdicts.has(row), 0);
  Object.assign(byId("progress"), { max: choice.rows.length || 1, value: judged });
  byId("count").textContent = `${judged.toLocaleString("en")} of ${choice.rows.length.toLocaleString("en")} judged`;
  byId("remaining").hidden = !choice.implied;
  if (choice.implied) byId("remaining").textContent = `about ${Math.round(choice.implied.galaxies)} galaxies left`;
  for (const button of byId("categories").children) {
    button.setAttribute("aria-pressed", button.value === verdicts.get(current));
  }
  byId("undo").disabled = !canUndo();
  if (noted !== current || (document.activeElement !== note && !isSaving())) note.value = notes.get(current) ?? "";
  noted = current;
  gallery.draw();
  plot.draw();
}

/** Say that something is saved only once it is. If it is not, go back to its row. */
async function reporting(saved, row, what) {
  byId("status").textContent = "Saving…";
  try {
    await saved;
    showError("");
    if (!isSaving()) byId("status").textContent = `Saved: #${labelOf(row)} ${what}`;
  } catch (error) {
    byId("status").textContent = "";
    showError(`Not saved: #${labelOf(row)} ${what}. ${error.message}`);
    open(row);
  }
  drawVerdicts();
  relearn();
}

async function relearn() {
  try {
    if (!(await choice.relearn(() => current))) return;
  } catch (error) {
    return showError(error.message);
  }
  gallery.rows = choice.rows;
  const place = choice.rows.indexOf(current);
  prefetch(choice.rows.slice(place + 1, place + 1 + AHEAD), view);
  drawVerdicts();
}

function judge(verdict) {
  // No verdict falls on a row that has not been seen.
  const isSeen = drawn === current || document.body.classList.contains("wide");
  if (current === null || !isSeen) return;
  const isLast = verdict && current === choice.rows.at(-1);
  reporting(saveVerdict(current, verdict), current, `${verdict || "cleared"}${isLast ? ", the last of this list" : ""}`);
  if (verdict) move(1);
}

function commitNote() {
  const text = note.value.trim();
  if (noted !== null && note.dataset.typed) reporting(saveNote(noted, text), noted, `note “${text}”`);
  delete note.dataset.typed;
}

async function takeBack() {
  try {
    const row = await undo();
    if (row === undefined) return;
    showError("");
    byId("status").textContent = `Undone: #${labelOf(row)}`;
    open(row);
    relearn();
  } catch (error) {
    showError(`Not undone. ${error.message}`);
  }
}

function move(by) {
  const next = choice.rows[Math.max(choice.rows.indexOf(current) + by, 0)];
  if (next !== undefined && next !== current) open(next);
}

function jump() {
  const after = choice.rows.indexOf(current) + 1;
  const next = [...choice.rows.slice(after), ...choice.rows.slice(0, after)].find((row) => !verdicts.has(row));
  if (next !== undefined) open(next);
}

function adjust(name, by) {
  view[name] = STEPS[STEPS.indexOf(view[name]) + by] ?? view[name];
  byId("status").textContent = `Zoom × ${view.zoom}, smoothing × ${view.smooth}`;
  open(current);
}

const showSummary = () => openSummary().catch((error) => showError(error.message));
const MOVES = {
  ArrowRight: () => move(1),
  ArrowLeft: () => move(-1),
  ArrowDown: () => move(gallery.measure().across),
  ArrowUp: () => move(-gallery.measure().across),
};
const KEYS = {
  ...MOVES,
  ...Object.fromEntries(about.categories.map((name, k) => [(k + 1) % 10, () => judge(name)])),
  u: takeBack,
  x: () => verdicts.has(current) && judge(""),
  n: () => note.focus(),
  j: jump,
  r: () => aim("refit"),
  m: () => aim("add"),
  o: () => valueAt("amended", current) && amend(current, { what: "restore" }),
  Escape: () => aim(null),
  "+": () => adjust("zoom", 1),
  "=": () => adjust("zoom", 1),
  "-": () => adjust("zoom", -1),
  s: () => adjust("smooth", -1),
  d: () => adjust("smooth", 1),
  e: () => document.body.classList.toggle("plain"),
  g: () => document.body.classList.toggle("wide"),
  a: showSummary,
  "?": () => byId("help").showModal(),
};

addEventListener("keydown", (event) => {
  if (event.target.matches("input, select")) {
    if (event.key === "Escape" || (event.key === "Enter" && event.target === note)) event.target.blur();
    return;
  }
  const action = KEYS[event.key] ?? KEYS[event.key.toLowerCase()];
  if (!action || event.ctrlKey || event.metaKey || event.altKey || document.querySelector("dialog[open]")) return;
  event.preventDefault();
  if (!event.repeat || event.key in MOVES) action(); // a key that is held down gives one verdict
});
addEventListener("focus", () => refresh().then(drawVerdicts, () => {}));
addEventListener("beforeunload", (event) => (commitNote(), isSaving() && event.preventDefault()));
byId("candidate").onclick = (event) => drawn === current && clicked(event, current, shownPortrait().frame);
note.maxLength = about.longestNote;
note.oninput = () => (note.dataset.typed = "yes");
note.onblur = commitNote;

document.title = `${about.title} · lsbbench review`;
byId("title").textContent = about.title;
byId("reviewer").textContent = about.reviewer;
byId("blind").hidden = !about.blind;
byId("unranked").hidden = !about.scoresHidden;
byId("categories").append(
  ...about.categories.map((name, k) =>
    Object.assign(html("button", { class: toneOf(name), value: name }, html("kbd", {}, (k + 1) % 10), ` ${name}`), {
      onclick: () => judge(name),
    })),
);
for (const [id, key] of [["undo", "u"], ["wide", "g"], ["open-summary", "a"], ["open-help", "?"]]) byId(id).onclick = KEYS[key];
for (const dialog of document.querySelectorAll("dialog")) dialog.lastElementChild.onclick = () => dialog.close();

try {
  await Promise.all([refresh(), plot.load(), load("id", "selected", "r_e", "mu_e", "rejected_by", "amended", choice.state.sort)]);
  // With nothing selected, the rejected rows are all that there is to see.
  await choice.set(columns.get("selected")?.some(Boolean) ? {} : { show: "all" });
} catch (error) {
  showError(error.message);
}
