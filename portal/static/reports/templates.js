// A template's impression and plan go at the end of those sections. Nothing that the doctor wrote is replaced.
(() => {
  const HEADINGS = ["findings", "impression", "plan"];
  const headingOf = (line) => HEADINGS.indexOf(line.trim().replace(/[: ]+$/, "").toLowerCase());

  function added(text, heading, words) {
    if (!words || text.includes(words)) return text;
    const lines = text.split("\n");
    const at = lines.findIndex((line) => headingOf(line) === HEADINGS.indexOf(heading.toLowerCase()));
    if (at < 0) return `${text.trimEnd()}\n\n${heading}\n${words}\n`.trimStart();
    const next = lines.findIndex((line, index) => index > at && headingOf(line) >= 0);
    const end = next < 0 ? lines.length : next;
    return [lines.slice(0, end).join("\n").trimEnd(), words, "", ...lines.slice(end)].join("\n");
  }

  for (const button of document.querySelectorAll("button.template")) {
    button.addEventListener("click", () => {
      const box = button.form.elements.interpretation;
      box.value = added(added(box.value, "Impression", button.dataset.impression), "Plan", button.dataset.plan);
      box.scrollTop = box.scrollHeight;
      box.dispatchEvent(new Event("input"));
    });
  }
})();
