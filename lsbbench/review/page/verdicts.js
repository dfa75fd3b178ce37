// The reviewer's verdicts and notes. These maps hold only what the server has put on disk.

import { about, getJson, post } from "./server.js";

export const verdicts = new Map();
export const notes = new Map();
/** The rows on which reviewers differ, while such rows are listed: {votes, tie} by row. */
export const disputes = new Map();

const MOST_UNDOS = 500;
const UNDO_KEY = `undo-${about.edition}`;
// [row, the verdict that it had]; kept by the tab, so that it outlives a reload.
const history = JSON.parse(sessionStorage.getItem(UNDO_KEY) ?? "[]");
let queue = Promise.resolve();
let waiting = 0;

export const isSaving = () => waiting > 0;
export const canUndo = () => history.length > 0;
export const toneOf = (verdict) => (!verdict ? "" : verdict === about.categories[0] ? "keep" : "drop");

/** One after the other, so that the file has them in the order of the keys. */
function inTurn(action) {
  const done = queue.then(action);
  queue = done.catch(() => {});
  return done;
}

function saving(action) {
  waiting += 1;
  return inTurn(action).finally(() => {
    waiting -= 1;
    sessionStorage.setItem(UNDO_KEY, JSON.stringify(history.slice(-MOST_UNDOS)));
  });
}

async function save(row, kind, text) {
  await post(`/rows/${row}`, { [kind]: text });
  const map = kind === "verdict" ? verdicts : notes;
  if (text) map.set(row, text);
  else map.delete(row);
}

export const saveNote = (row, text) => saving(() => save(row, "note", text));

export const saveVerdict = (row, verdict) =>
  saving(async () => {
    const before = verdicts.get(row) ?? "";
    await save(row, "verdict", verdict);
    history.push([row, before]);
  });

/** Restore the verdict before the last, and return its row. */
export const undo = () =>
  saving(async () => {
    if (!history.length) return undefined;
    const [row, before] = history.at(-1);
    await save(row, "verdict", before);
    history.pop();
    return row;
  });

/** Fetch the disputes, or forget them. Return whether the server holds them back. */
export const loadDisputes = (wanted) =>
  inTurn(async () => {
    const { rows, withheld } = wanted ? await getJson("/disputes") : { rows: {}, withheld: false };
    disputes.clear();
    for (const [row, dispute] of Object.entries(rows)) disputes.set(Number(row), dispute);
    return withheld;
  });

/** Read the file again, which another tab or server may have added to. */
export const refresh = () =>
  inTurn(async () => {
    const saved = await getJson("/verdicts");
    for (const [map, entries] of [[verdicts, saved.verdicts], [notes, saved.notes]]) {
      map.clear();
      for (const [row, text] of Object.entries(entries)) map.set(Number(row), text);
    }
  });
