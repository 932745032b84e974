// Comforts only: every page also works without a script.
"use strict";

const each = (selector, act) => document.querySelectorAll(selector).forEach(act);
const pause = (seconds) => new Promise((resume) => setTimeout(resume, 1000 * seconds));

// A page that someone has typed in, or that holds a refused form, is not reloaded under their hands.
let touched = Boolean(document.querySelector("[role=alert]"));
document.addEventListener("input", () => (touched = true));

async function follow(panel) {
  const bar = panel.querySelector("progress");
  const status = panel.querySelector("[role=status]");
  for (;;) {
    const reply = await fetch(panel.dataset.follow, { redirect: "manual" }).catch(() => null);
    if (!reply || reply.status >= 500) {
      status.textContent = "The server cannot be reached. Trying again.";
      await pause(3);
      continue;
    }
    const job = reply.ok ? await reply.json() : { state: "unknown" };
    if (job.state !== "queued" && job.state !== "running") break;
    if (job.progress) bar.value = job.progress;
    status.textContent = job.state === "queued" ? "Waiting for a worker" : `${Math.floor(100 * job.progress)}% done`;
  }
  bar.value = 1;
  status.textContent = "It has ended. Refresh to see how.";
  if (!touched) location.reload();
}

// The pickers write the formula. Typing in it clears them, so the two never disagree.
function linkPickers(form) {
  const spellings = new Map(Object.entries(JSON.parse(form.dataset.formula)));
  const { outcome, event, model } = form.elements;
  const boxes = [...form.querySelectorAll("[name=terms]")];
  for (const picker of [outcome, event, ...boxes]) {
    picker.addEventListener("change", () => {
      if (picker !== outcome && !outcome.value) return;
      const ticked = boxes.filter((box) => box.checked && ![outcome.value, event.value].includes(box.value));
      const [left, status] = [spellings.get(outcome.value), spellings.get(event.value)];
      const right = ticked.map((box) => spellings.get(box.value)).join(" + ") || "1";
      model.value = left ? `${status ? `Surv(${left}, ${status})` : left} ~ ${right}` : "";
    });
  }
  model.addEventListener("input", () => {
    outcome.value = event.value = "";
    boxes.forEach((box) => (box.checked = false));
  });
}

// Only the fields that the chosen analysis takes are shown.
function showWhatItTakes(form) {
  const takes = JSON.parse(form.dataset.takes);
  const show = () =>
    form.querySelectorAll("[data-field]").forEach((field) => {
      field.hidden = !takes[form.elements.analysis.value].includes(field.dataset.field);
    });
  form.elements.analysis.addEventListener("change", show);
  show();
}

// The matrix is one stop for Tab, and the arrow keys move within it.
function steerByArrows(frame) {
  const table = frame.querySelector("table");
  const moves = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] };
  const boxes = table.querySelectorAll("td input");
  const readOut = ({ target }) => {
    if (!target.matches("td input")) return;
    document.getElementById("readout").textContent = `${target.ariaLabel}. ${target.title}`;
  };
  let current = boxes[0];
  boxes.forEach((box) => (box.tabIndex = box === current ? 0 : -1));
  table.addEventListener("mouseover", readOut);
  table.addEventListener("focusin", (event) => {
    current.tabIndex = -1;
    (current = event.target).tabIndex = 0;
    readOut(event);
    if (current.matches(":focus-visible")) frame.scrollIntoView({ block: "nearest" }); // with the names and the figures
  });
  table.addEventListener("keydown", (event) => {
    if (!(event.key in moves)) return;
    event.preventDefault();
    const [down, across] = moves[event.key];
    const cell = event.target.closest("td");
    const at = (steps) =>
      table.rows[cell.parentElement.rowIndex + steps * down]?.cells[cell.cellIndex + steps * across]?.querySelector("td > input");
    (at(1) ?? at(2))?.focus(); // the diagonal has no box
  });
}

// Sent by script, so that it shows its progress, and so that a refused file stays chosen.
function uploadWithProgress(form) {
  const { file } = form.elements;
  const bar = form.querySelector("progress");
  file.addEventListener("change", () => {
    const most = Number(form.dataset.upload);
    file.setCustomValidity(file.files[0]?.size > most ? `The limit is ${most.toLocaleString("en")} bytes.` : "");
  });
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    if (!bar.hidden) return;
    const request = new XMLHttpRequest();
    request.open("POST", form.action);
    request.responseType = "document";
    request.upload.onprogress = ({ loaded, total }) => (bar.value = loaded / total);
    request.upload.onload = () => bar.removeAttribute("value");
    request.onloadend = () => {
      const main = request.response?.querySelector("main");
      if (request.status === 200) location.assign(request.responseURL);
      else if (main) showRefusal(main, form);
      else form.submit(); // the browser then says what went wrong
      bar.hidden = true;
    };
    bar.hidden = false;
    request.send(new FormData(form));
  });
}

function showRefusal(main, sent) {
  document.querySelector("main").replaceWith(main);
  each("[data-upload]", (form) => {
    for (const input of form.querySelectorAll("[type=file]")) input.files = sent.elements[input.name].files;
    uploadWithProgress(form);
  });
  focusFault();
}

function focusFault() {
  document.querySelector("[aria-invalid]")?.focus();
}

// A form that meets an expired sign-in is filled in again afterwards. Until then it stays in this tab alone.
function keepWhatWasTyped(user) {
  const forms = [...document.querySelectorAll("main form")];
  const typed = (form) => [...form.elements].filter((e) => e.name && !e.matches("button, [type=hidden], [type=password], [type=file]"));
  const stateOf = (field) => (field.type === "checkbox" ? field.checked : field.value);
  const kept = JSON.parse(sessionStorage.getItem("typed"));
  if (!user) {
    if (kept && location.search.includes("next=")) sessionStorage.setItem("typed", JSON.stringify({ ...kept, cut: true }));
    else sessionStorage.removeItem("typed");
    return;
  }
  sessionStorage.removeItem("typed");
  const fields = kept?.cut && kept.user === user && kept.path === location.pathname && forms[kept.form] && typed(forms[kept.form]);
  if (fields?.length) {
    for (const [name, value, state] of kept.fields) {
      const field = fields.find((e) => e.name === name && (e.type !== "checkbox" || e.value === value));
      if (field) field[field.type === "checkbox" ? "checked" : "value"] = state;
    }
    forms[kept.form].closest("details")?.setAttribute("open", "");
    const note = Object.assign(document.createElement("p"), { className: "message note", role: "status" });
    note.textContent = "Your sign-in had expired. What you typed is filled in again below, and has not been sent yet.";
    document.querySelector("h1").after(note);
    touched = true;
  }
  forms.forEach((form, at) =>
    form.addEventListener("submit", () => {
      const fields = typed(form).map((e) => [e.name, e.value, stateOf(e)]);
      sessionStorage.setItem("typed", JSON.stringify({ user, path: location.pathname, form: at, fields }));
    }),
  );
}

keepWhatWasTyped(document.body.dataset.user);
each("[data-follow]", follow);
each("[data-formula]", linkPickers);
each("[data-takes]", showWhatItTakes);
each("[data-arrows]", steerByArrows);
each("[data-upload]", uploadWithProgress);
focusFault();
