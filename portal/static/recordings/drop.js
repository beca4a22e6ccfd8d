// Sends files as they are dropped or chosen, one at a time, each with a progress bar.

const MOST_BYTES = 2 ** 31;
const form = document.querySelector("[data-drop]");
const input = form.elements.file;
let queue = Promise.resolve();
let pending = 0;
let failed = false;

function send(file, line) {
  const bar = line.querySelector("progress");
  return new Promise((resolve, reject) => {
    if (file.size > MOST_BYTES) return reject("it is larger than the limit of 2 GB");
    const body = new FormData();
    body.append("csrfmiddlewaretoken", form.elements.csrfmiddlewaretoken.value);
    body.append("file", file);
    const request = new XMLHttpRequest();
    request.open("POST", form.action);
    request.setRequestHeader("Accept", "application/json");
    request.responseType = "json";
    request.upload.onprogress = (event) => (bar.value = event.loaded / event.total);
    request.onerror = () => reject("it could not be sent. If it is a folder, drop the files in it");
    request.onload = () => {
      if (request.response?.next) resolve();
      else reject(request.status === 413 ? "it is too large for this server" : "the server did not take it. Reload the page, and try again");
    };
    request.send(body);
  });
}

function add(files) {
  for (const file of files) {
    const line = Object.assign(document.createElement("p"), { className: "job" });
    const bar = Object.assign(document.createElement("progress"), { value: 0, ariaLabel: `Sending ${file.name}` });
    line.append(bar, file.name);
    form.querySelector("[data-transfers]").append(line);
    pending += 1;
    queue = queue
      .then(() => send(file, line))
      .catch((why) => {
        failed = true;
        Object.assign(line, { className: "notice error", role: "alert", textContent: `${file.name}: ${why}.` });
      })
      .then(() => {
        pending -= 1;
        if (pending) return;
        if (!failed) return location.assign(form.action);
        line.after(Object.assign(document.createElement("a"), { href: form.action, textContent: "See the files that arrived" }));
        failed = false;
      });
  }
}

form.querySelector("[data-send]").hidden = true;
input.addEventListener("change", () => add([...input.files]));
// Anywhere on the page: a near miss would otherwise open the file in the browser.
document.addEventListener("dragover", (event) => {
  event.preventDefault();
  form.classList.add("over");
});
document.addEventListener("dragleave", () => form.classList.remove("over"));
document.addEventListener("drop", (event) => {
  event.preventDefault();
  form.classList.remove("over");
  add([...event.dataTransfer.files]);
});
// A file that has been read reloads the page, which must wait for those still on their way.
document.addEventListener("htmx:beforeRequest", (event) => pending && event.preventDefault());
window.addEventListener("beforeunload", (event) => pending && event.preventDefault());
