// Refit a candidate, or add a galaxy, at a centre that the reviewer clicks.

import { byId, showError } from "./dom.js";
import { about, post } from "./server.js";

const PROMPTS = {
  refit: "Click its centre in a picture. Esc cancels.",
  add: "Click the centre of the missed galaxy; - zooms out. Esc cancels.",
};
let waiting = null;
let busy = false;

/** Wait for a click, for "refit" or "add"; or stop waiting, for null. */
export function aim(what) {
  if (what && !about.canFit) return showError("Fits can be redone only in a run, and not in a blind review.");
  if (what || waiting) byId("status").textContent = PROMPTS[what] ?? "";
  waiting = what;
  document.body.classList.toggle("aiming", Boolean(what));
}

/** The catalogue changes, so the page loads afresh, at that row and with its list as it is. */
export async function amend(row, body) {
  if (busy || !about.canFit) return;
  busy = true;
  byId("status").textContent = "Fitting…";
  try {
    const now = await (await post(`/rows/${row}/fit`, body)).json();
    for (const key of now.rows < about.rows ? ["choice"] : ["choice", "undo"]) {
      const kept = sessionStorage.getItem(`${key}-${about.edition}`);
      if (kept) sessionStorage.setItem(`${key}-${now.edition}`, kept);
    }
    sessionStorage.setItem(`row-${now.edition}`, now.row);
    location.reload();
  } catch (error) {
    byId("status").textContent = "";
    showError(`Nothing was changed. ${error.message}`);
    busy = false;
  }
}

/** Handle a click on the panels of a row, whose `frame` is the left, bottom and width in pixels. */
export function clicked(event, row, [left, bottom, width]) {
  const box = event.target.closest(".panel")?.querySelector("img").getBoundingClientRect();
  if (!waiting || !box) return;
  const x = left + (width * (event.clientX - box.left)) / box.width;
  const y = bottom + (width * (box.bottom - event.clientY)) / box.height;
  const what = waiting;
  aim(null);
  amend(row, { what, x, y });
}
