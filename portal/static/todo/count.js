// Brings the count in the navigation up to date, after the page is drawn. If that fails, the last count stays.

{
  const badge = document.getElementById("todo-count");
  // The header marks this as polling, which does not count as being at work.
  fetch(badge.dataset.url, { headers: { "HX-Request": "true" } })
    .then((response) => response.json())
    .then(({ tasks }) => {
      badge.textContent = tasks.toLocaleString("en");
      badge.hidden = !tasks;
    })
    .catch(() => {});
}
