// Comforts only: every page works without this file.
"use strict";

const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const FOCUSABLE = "a[href], button, input, select, summary";

// A page with data-refresh fetches itself again and swaps the parts that are marked data-live.
async function refresh() {
  if (!document.hidden && !document.querySelector("[data-pause][aria-pressed=true]")) {
    const stale = document.getElementById("stale");
    try {
      const response = await fetch(location.href, { signal: AbortSignal.timeout(20000) });
      const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
      if (response.status >= 500) throw new Error(response.statusText);
      if (response.redirected || !fresh.body.dataset.refresh) return location.reload();
      document.title = fresh.title;
      for (const part of all("[data-live]")) swap(part, fresh.getElementById(part.id));
      stale.hidden = true;
    } catch {
      stale.hidden = false;
    }
  }
  setTimeout(refresh, document.body.dataset.refresh * 1000);
}

function swap(part, fresh) {
  const selection = getSelection();
  const beingCopied = !selection.isCollapsed && part.contains(selection.anchorNode);
  if (!fresh || beingCopied || fresh.innerHTML === part.innerHTML) return;
  const focused = all(FOCUSABLE, part).find((each) => each === document.activeElement);
  part.replaceChildren(...fresh.childNodes);
  const same = (each) => each.href === focused.href && each.textContent === focused.textContent;
  if (focused) all(FOCUSABLE, part).find(same)?.focus({ preventScroll: true });
}

function switchTheme() {
  const root = document.documentElement;
  const dark = root.dataset.theme ? root.dataset.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  root.dataset.theme = dark ? "light" : "dark";
  document.cookie = `theme=${root.dataset.theme}; path=/console; max-age=31536000; samesite=lax`;
}

// Offers ids while one is typed into a field with data-suggest.
let typing;
async function suggest(input) {
  const response = await fetch(`${input.dataset.suggest}?q=${encodeURIComponent(input.value)}`);
  if (!response.ok || response.redirected) return;
  input.list.replaceChildren(...(await response.json()).map((each) => new Option(each.name, each.id)));
}

function checkSize(input) {
  const limit = Number(input.dataset.limit);
  const tooLarge = [...input.files].reduce((sum, file) => sum + file.size, 0) > limit;
  input.setCustomValidity(tooLarge ? `The limit is ${limit / 2 ** 20} MiB; use catalog-hub import for more.` : "");
}

document.addEventListener("click", ({ target }) => {
  const pause = target.closest("[data-pause]");
  if (pause) pause.ariaPressed = String(pause.ariaPressed !== "true");
  if (pause) pause.textContent = pause.ariaPressed === "true" ? "Resume updates" : "Pause updates";
  if (target.closest("[data-theme-switch]")) switchTheme();
  if (target.matches("[data-select-all]")) {
    for (const box of all("tbody [type=checkbox]", target.closest("table"))) box.checked = target.checked;
  }
});

document.addEventListener("input", ({ target }) => {
  if (target.dataset.limit) checkSize(target);
  if (target.dataset.suggest) {
    clearTimeout(typing);
    typing = setTimeout(suggest, 200, target);
  }
});

document.addEventListener("keydown", (event) => {
  const search = document.querySelector("[type=search]");
  if (event.key === "/" && search && !event.target.matches("input, textarea, select")) {
    event.preventDefault();
    search.select();
  }
});

// A double click must not publish twice.
document.addEventListener("submit", (event) => {
  if (event.target.method !== "post") return;
  if (event.target.ariaBusy) event.preventDefault();
  event.target.ariaBusy = "true";
});
addEventListener("pageshow", () => all("form[aria-busy]").forEach((form) => (form.ariaBusy = null)));

for (const control of all("[data-scripted]")) control.hidden = false;
const mark = document.querySelector(".xml mark");
if (mark) mark.parentElement.scrollTop = mark.offsetTop - 120;
if (document.body.dataset.refresh) setTimeout(refresh, document.body.dataset.refresh * 1000);
