// What the page does by itself: it says when it is not current, comes back, and keeps what is being typed.
// It hears and speaks through the worker in which viser keeps its websocket.
(() => {
  const SILENCE = 3000; // milliseconds without a message, after which the page is not current
  const PERIOD = 100; // milliseconds between looks at the page
  const RETRY = 1000; // milliseconds between looks for a server

  let connection = null; // viser's worker, once it has connected
  let isClosed = false;
  let heardAt = Date.now();
  let currentAt = new Date();

  // viser would try a new websocket each second. After some failures the browser delays each try for longer
  // than that, and none ever succeeds. viser tries only while the page has the focus.
  document.hasFocus = () => false;

  window.Worker = class extends window.Worker {
    constructor(...parameters) {
      super(...parameters);
      this.addEventListener("message", ({ data }) => {
        if (data?.type === "connected") connection = this;
        if (data?.type === "closed") isClosed = true;
        if (data?.type === "connected" || data?.type === "message_batch") {
          heardAt = Date.now();
          currentAt = new Date();
        }
      });
    }
  };

  const isCurrent = () => !isClosed && (connection === null || Date.now() < heardAt + SILENCE);

  function showWhetherCurrent() {
    let notice = document.getElementById("not-current");
    document.documentElement.classList.toggle("not-current", !isCurrent());
    if (isCurrent()) {
      notice?.remove();
    } else if (notice === null) {
      notice = document.body.appendChild(document.createElement("div"));
      notice.id = "not-current";
      notice.role = "alert";
      notice.textContent =
        `Not current: the connection to the server was lost at ${currentAt.toLocaleTimeString()}. ` +
        "The arm may have moved, and Stop may not reach it. This page comes back by itself.";
    }
  }

  async function reloadOnceServed() {
    const options = { cache: "no-store", signal: AbortSignal.timeout(SILENCE) };
    const answer = isClosed ? await fetch("/serving", options).catch(() => null) : null;
    if (answer?.ok) location.reload();
    else setTimeout(reloadOnceServed, RETRY);
  }

  // The forms of positions. What has been typed is kept here, by the form's id, until it is sent or dropped.
  const drafts = new Map();
  const fieldsOf = (form) => [...form.querySelectorAll("input")];
  const textsOf = (form) => fieldsOf(form).map((field) => field.value);
  const formOf = (event) => event.target.closest?.("form.position");

  function fillForms() {
    for (const form of document.querySelectorAll("form.position")) {
      const source = document.querySelector(`[data-form="${form.id}"]`);
      if (source === null) continue;
      if (drafts.get(form.id)?.sentOver !== undefined && drafts.get(form.id).sentOver !== source.dataset.turn) {
        drafts.delete(form.id); // the server has taken it
      }
      const texts = drafts.get(form.id)?.texts ?? JSON.parse(source.dataset.texts);
      fieldsOf(form).forEach((field, axis) => {
        if (field.value !== texts[axis]) field.value = texts[axis];
      });
      form.classList.toggle("edited", drafts.has(form.id));
    }
  }

  function onInput(event) {
    const form = formOf(event);
    if (form) drafts.set(form.id, { texts: textsOf(form) });
  }

  function onKey(event) {
    const form = formOf(event);
    if (form && event.key === "Escape") drafts.delete(form.id);
  }

  // All three fields go in one message. viser's own inputs would drop any that follows another within 50 ms.
  function onSubmit(event) {
    const form = formOf(event);
    if (!form) return;
    event.preventDefault();
    if (!isCurrent()) return;
    const texts = textsOf(form);
    const source = document.querySelector(`[data-form="${form.id}"]`);
    drafts.set(form.id, { texts, sentOver: source?.dataset.turn });
    const value = JSON.stringify([...texts, Date.now()]); // the time makes a repeat differ from the last
    connection?.postMessage({
      type: "send",
      message: { type: "GuiUpdateMessage", uuid: form.id, updates: { value } },
    });
  }

  document.addEventListener("input", onInput, true);
  document.addEventListener("keydown", onKey, true);
  document.addEventListener("submit", onSubmit, true);
  setInterval(showWhetherCurrent, PERIOD);
  setInterval(fillForms, PERIOD);
  reloadOnceServed();
})();
