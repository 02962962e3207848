// Conveniences only: every page works without this script.
"use strict";

// A reload or a copied link must not announce the same change again.
const address = new URL(location.href);
if (address.searchParams.has("done")) {
  address.searchParams.delete("done");
  history.replaceState(null, "", address);
}

for (const input of document.querySelectorAll("[data-filters]")) {
  const rows = [...document.querySelectorAll(`#${input.dataset.filters} tbody tr`)];
  const names = rows.map((row) => row.querySelector(".name").textContent.toLowerCase());
  const filter = () => {
    const terms = input.value.toLowerCase().split(/\s+/);
    rows.forEach((row, place) => {
      row.hidden = !terms.every((term) => names[place].includes(term));
    });
    const shown = rows.filter((row) => !row.hidden).length;
    input.form.querySelector("output").value =
      `${shown.toLocaleString("en")} of ${rows.length.toLocaleString("en")}`;
  };
  input.addEventListener("input", filter);
}

for (const form of document.querySelectorAll("[data-selection]")) {
  const boxes = [...form.querySelectorAll("[name=ids]")];
  const label = form.querySelector(".all");
  const all = label.querySelector("input");
  const show = () => {
    const ticked = boxes.filter((box) => box.checked).length;
    all.checked = ticked === boxes.length;
    all.indeterminate = ticked > 0 && !all.checked;
    label.querySelector("span").textContent = ticked
      ? `${ticked} of ${boxes.length} selected`
      : `Select all ${boxes.length}`;
    for (const button of form.querySelectorAll("button")) button.disabled = !ticked;
  };
  form.addEventListener("change", (event) => {
    if (event.target === all) for (const box of boxes) box.checked = all.checked;
    show();
  });
  // Also after Back, when the browser has put the ticks in again.
  addEventListener("pageshow", show);
  label.hidden = false;
}

// A large import takes a while: show that it is under way, and do not send it twice.
for (const form of document.querySelectorAll("form[method=post]")) {
  form.addEventListener("submit", (event) => {
    if (form.ariaBusy) event.preventDefault();
    form.ariaBusy = "true";
  });
  for (const moment of ["pageshow", "keydown"]) {
    // Escape stops the request, and Back may bring the page out of the cache.
    addEventListener(moment, (event) => {
      if (event.persisted || event.key === "Escape") form.ariaBusy = null;
    });
  }
}

for (const button of document.querySelectorAll("[data-print]")) {
  button.addEventListener("click", () => print());
  button.hidden = false;
}
