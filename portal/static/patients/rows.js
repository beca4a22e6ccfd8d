// N and P walk a list's rows, on into the next page; a click anywhere in a row follows its link.
const rowLinks = [...document.querySelectorAll("a[data-row]")];

document.addEventListener("keydown", (event) => {
  const step = { n: 1, p: -1 }[event.key];
  if (!step || event.ctrlKey || event.metaKey || event.altKey || event.target.closest("input:not([type=checkbox]), textarea, select")) return;
  const next = rowLinks[rowLinks.indexOf(document.activeElement) + step];
  if (next) next.focus();
  else document.querySelector(`.pager a[rel="${step > 0 ? "next" : "prev"}"]`)?.click();
});

for (const link of rowLinks) {
  link.closest("tr").addEventListener("click", (event) => {
    if (!event.target.closest("a, details, button, .pick") && !getSelection().toString()) link.click();
  });
}


// A worklist row opens to its nights. Its box stands for all of theirs.
for (const opener of document.querySelectorAll(".opener")) {
  opener.addEventListener("click", () => {
    opener.ariaExpanded = opener.closest("tbody").classList.toggle("open");
  });
}

function followSelection(body, changed) {
  const [all, ...each] = body.querySelectorAll("[name=seen]");
  if (changed === all || !changed) each.forEach((box) => (box.checked = all.checked));
  else all.checked = each.every((box) => box.checked);
}

document.addEventListener("change", ({ target }) => target.name === "seen" && followSelection(target.closest("tbody"), target));
document.addEventListener("htmx:afterSwap", ({ detail }) => detail.target.matches(".worklist tbody") && followSelection(detail.target));
