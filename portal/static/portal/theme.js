// Light or dark: the system's, until the user chooses. Loaded before the page is drawn, so that it never flashes.

{
  const root = document.documentElement;
  const system = matchMedia("(prefers-color-scheme: dark)");
  const apply = () => {
    root.dataset.theme = localStorage.getItem("theme") ?? (system.matches ? "dark" : "light");
    document.dispatchEvent(new Event("themechange"));
  };
  apply();
  system.addEventListener("change", apply);
  document.addEventListener("click", (event) => {
    if (!event.target.closest("[data-switch-theme]")) return;
    const other = root.dataset.theme === "dark" ? "light" : "dark";
    if ((other === "dark") === system.matches) localStorage.removeItem("theme");
    else localStorage.setItem("theme", other);
    apply();
  });
  // Charts are drawn by script, so they must be told that paper is light.
  addEventListener("beforeprint", () => {
    root.dataset.theme = "light";
    document.dispatchEvent(new Event("themechange"));
  });
  addEventListener("afterprint", apply);
}
