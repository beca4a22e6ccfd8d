// Keeps text that was typed and not saved in this tab, so that it comes back after a logout or a reload.
(() => {
  const page = document.querySelector("[data-owner]");
  const box = page.querySelector("textarea");
  if (!box) return;
  const key = `report ${page.dataset.owner}`;
  const { revision, findings } = box.form.elements;
  const notice = document.getElementById("text-restored");
  const [shownText, shownRevision, shownFindings] = [box.defaultValue, revision?.value, findings?.value];

  function keep() {
    if (box.value === shownText) sessionStorage.removeItem(key);
    else sessionStorage.setItem(key, JSON.stringify({ text: box.value, revision: revision?.value, findings: findings?.value }));
  }

  const kept = JSON.parse(sessionStorage.getItem(key));
  // Findings that the doctor left as they were follow the figures, as they do in a saved draft.
  if (findings && kept?.findings && kept.text.includes(kept.findings)) {
    kept.text = kept.text.replace(kept.findings, () => shownFindings);
    kept.findings = shownFindings;
  }
  const shown = [shownText, ...[...page.querySelectorAll("[data-signed]")].map((each) => each.dataset.signed)];
  if (kept && !shown.some((text) => text.trim() === kept.text.trim())) {
    box.value = kept.text;
    // With the revision that it was written on, saving it cannot silently replace a colleague's later text.
    if (revision && kept.revision && shownText) revision.value = kept.revision;
    // With the findings that it began with, it cannot be signed unawares under figures that have changed since.
    if (findings && kept.findings) findings.value = kept.findings;
    notice.hidden = false;
  } else sessionStorage.removeItem(key);

  box.addEventListener("input", keep);
  notice.querySelector("button").addEventListener("click", () => {
    box.value = shownText;
    if (revision) revision.value = shownRevision;
    if (findings) findings.value = shownFindings;
    notice.hidden = true;
    keep();
  });

  // Closing the tab would still lose it.
  let sending = false;
  addEventListener("submit", (event) => (sending = !event.defaultPrevented));
  addEventListener("beforeunload", (event) => {
    if (!sending && box.isConnected && box.value !== shownText) event.preventDefault();
  });
})();
