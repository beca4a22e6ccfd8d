// The link's secret is in the fragment. Take it out of the address bar, and trade it for a cookie.

function openLink() {
  const token = location.hash.slice(1);
  if (!token || document.getElementById(token)) return;
  history.replaceState(null, "", location.pathname);
  const form = document.getElementById("open-link");
  // Whatever is on the page belongs to the link that this phone had before.
  document.querySelector("main").textContent = form.dataset.opening;
  form.elements.token.value = token;
  form.submit();
}

openLink();
window.addEventListener("hashchange", openLink);

// A page that slept in a pocket all night would offer yesterday's buttons.
const STALE_MS = 10 * 60 * 1000;
const loadedAt = Date.now();
document.addEventListener("visibilitychange", () => {
  if (!document.hidden && document.getElementById("modules") && Date.now() - loadedAt > STALE_MS) location.reload();
});

// Dusk darkens a page that is open. Nothing brightens one, as the patient may be lying in the dark.
document.addEventListener("htmx:afterSwap", () => {
  if (document.querySelector("#modules[data-dark]")) document.documentElement.dataset.theme = "dark";
});

for (const name of ["htmx:sendError", "htmx:responseError", "htmx:afterSwap"]) {
  document.addEventListener(name, () => {
    document.getElementById("offline").hidden = name === "htmx:afterSwap";
  });
}
