// The periods in bed on the actogram. Times are minutes on the wall clock, from the first day's midnight.

{
  const DAY = 1440;
  const SHORTEST = 10;
  const EDGE_PX = 7;
  const card = document.getElementById("actogram");
  const rows = [...card.querySelectorAll(".row")];
  const form = card.querySelector("form");
  const periods = JSON.parse(document.getElementById("periods").textContent);
  const editable = card.querySelector("[data-add]") !== null;
  const zero = Date.parse(`${card.dataset.firstDay}T00:00Z`); // UTC stands in for a clock that never changes
  const asText = (minute) => new Date(zero + minute * 60000).toISOString().slice(0, 16);
  const asMinute = (text) => (Date.parse(`${text}Z`) - zero) / 60000;
  let picked = null; // a period, or one with no `start` that is being added
  let span = null; // its bounds as edited

  function place(period) {
    const [start, end] = period === picked ? span : period.span;
    period.boxes ??= [];
    rows.forEach((row, index) => {
      const [from, to] = [Math.max(start - index * DAY, 0), Math.min(end - index * DAY, 2 * DAY)];
      if (from >= to) return period.boxes[index]?.remove();
      const box = (period.boxes[index] ??= Object.assign(document.createElement("button"), { type: "button", period }));
      box.className = `rest${period.url || !period.start ? "" : " removed"}${period === picked ? " picked" : ""}`;
      box.style.left = `${(50 * from) / DAY}%`;
      box.style.width = `${(50 * (to - from)) / DAY}%`;
      box.title = box.ariaLabel = `${period.about}: ${asText(start).replace("T", " ")} to ${asText(end).slice(11)}`;
      box.tabIndex = index === Math.max(Math.floor(start / DAY), 0) ? 0 : -1;
      if (!box.isConnected) row.prepend(box);
    });
  }

  function edit(start, end) {
    span = [start, end];
    form.elements.start.value = asText(start);
    form.elements.end.value = asText(end);
    place(picked);
  }

  function pick(period) {
    const before = picked;
    picked = period;
    if (before?.start) place(before);
    else before?.boxes.forEach((box) => box.remove());
    form.hidden = !period;
    if (!period) return;
    form.elements.old_start.value = period.start ?? "";
    form.elements.old_end.value = period.end ?? "";
    form.querySelector("[data-about]").textContent = period.about;
    Object.assign(form.querySelector("[data-open]"), { hidden: !period.url, href: period.url ?? "" });
    if (editable) {
      form.querySelector("[value=remove]").hidden = !period.url;
      form.querySelector("[value=forget]").hidden = !period.edited;
    }
    edit(...period.span);
  }

  function drag(down, row, index) {
    const frame = row.getBoundingClientRect();
    const minuteAt = (event) => index * DAY + Math.round(((event.clientX - frame.left) / frame.width) * 2 * DAY);
    const box = down.target.closest(".rest");
    if (box && box.period !== picked) pick(box.period);
    const anchor = minuteAt(down);
    const [start, end] = box ? span : [anchor, anchor];
    const reach = Math.min((EDGE_PX / frame.width) * 2 * DAY, (end - start) / 3);
    let moving = false;
    row.onpointermove = (event) => {
      if (!moving && Math.abs(event.clientX - down.clientX) < 3) return;
      if (!moving && !box) pick({ span: [start, end], about: "New period" });
      if (!moving) row.setPointerCapture(down.pointerId);
      moving = true;
      const by = minuteAt(event) - anchor;
      if (!box) edit(Math.min(anchor, anchor + by), Math.max(anchor, anchor + by));
      else if (anchor - start <= reach) edit(Math.min(start + by, end - SHORTEST), end);
      else if (end - anchor <= reach) edit(start, Math.max(end + by, start + SHORTEST));
      else edit(start + by, end + by);
    };
    row.onpointerup = row.onpointercancel = row.onpointerleave = () => (row.onpointermove = null);
  }

  periods.forEach(place);
  rows.forEach((row, index) => {
    if (editable) row.addEventListener("pointerdown", (event) => event.button === 0 && drag(event, row, index));
    row.addEventListener("click", ({ target, detail }) => {
      if (target.period && target.period !== picked) pick(target.period);
      if (target.period && detail === 0) form.elements.start.focus(); // by the keyboard
    });
  });
  form.addEventListener("input", () => {
    const typed = [form.elements.start, form.elements.end].map((field) => asMinute(field.value));
    if (typed[0] < typed[1]) {
      span = typed;
      place(picked);
    }
  });
  form.querySelector("[data-close]").addEventListener("click", () => pick(null));
  card.querySelector("[data-add]")?.addEventListener("click", () => {
    const day = Math.max(rows.length - 2, 0) * DAY;
    pick({ span: [day + 14 * 60, day + 15 * 60], about: "New period" });
    form.elements.start.focus();
  });
  // The page reloads when an analysis ends, which must not take an edit away.
  document.addEventListener("htmx:beforeRequest", (event) => picked && event.preventDefault());
}
