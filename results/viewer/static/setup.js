// The set-up form. The server lists its fields from the scenario schema, and checks the draft after every change.

import { post } from "./api.js";
import { byId, element, fill, setText } from "./dom.js";

const LARGEST_UPLOAD_BYTES = 8 * 2 ** 20;
const SAVE_TIME_MS = 60_000;

export class Setup {
  #draft = { scenario: null, values: {}, schedules: {} };
  #rows = new Map(); // By key: how to show a field's value and its error.
  #closed = new Set();
  #checks = 0;

  constructor(app) {
    this.app = app;
    byId("setup").onsubmit = (event) => {
      event.preventDefault();
      this.#start();
    };
    byId("save-scenario").onclick = () => this.#save("scenario", {});
    byId("close-setup").onclick = () => app.setUp(false);
  }

  async check() {
    const number = ++this.#checks;
    const form = await post("form", this.#draft).catch(this.app.complain);
    if (!form || number !== this.#checks || !this.app.settingUp) return;
    const layout = form.groups.map(({ title, fields }) => [title, fields.map(({ value, ...field }) => field)]);
    const focused = document.activeElement.name;
    fill(byId("fields"), layout, () => {
      this.#rows.clear();
      return form.groups.map((group) => this.#group(group));
    });
    for (const { key, value } of form.groups.flatMap((group) => group.fields)) {
      this.#rows.get(key).setValue(this.#draft.values[key] ?? value);
    }
    if (focused) byId("setup").elements[focused]?.focus();
    this.#showErrors(form.errors);
    this.app.preview(form.header, form.description);
  }

  #showErrors(errors) {
    for (const [key, row] of this.#rows) row.setError(errors[key] ?? "");
    const unplaced = Object.keys(errors).filter((key) => !this.#rows.has(key));
    setText(byId("setup-error"), unplaced.map((key) => errors[key]).join("\n"));
  }

  /** The answer, or null if the draft has errors. */
  async #submit(path, extra) {
    const answer = await post(path, { ...this.#draft, ...extra }).catch(this.app.complain);
    if (!answer?.errors) return answer;
    this.#showErrors(answer.errors);
    byId("setup").querySelector("[aria-invalid=true]")?.scrollIntoView({ block: "center" });
    return null;
  }

  async #start() {
    byId("start").disabled = true;
    if (await this.#submit("start")) await this.app.poll();
    byId("start").disabled = false;
  }

  async #save(path, extra) {
    const file = await this.#submit(path, extra);
    if (!file) return;
    const href = URL.createObjectURL(new Blob([file.text]));
    element("a", { href, download: file.name }).click();
    setTimeout(() => URL.revokeObjectURL(href), SAVE_TIME_MS);
  }

  #change(key, value) {
    if (key === "scenario") this.#draft = { scenario: value, values: {}, schedules: {} };
    // A preset stands in for every value of the radio so far.
    for (const other of Object.keys(this.#draft.values)) {
      if (key === "radio.preset" && other.startsWith("radio.")) delete this.#draft.values[other];
    }
    if (key !== "scenario") this.#draft.values[key] = value;
    this.check();
  }

  #group({ title, fields }) {
    const group = element("details", { open: !this.#closed.has(title) }, element("summary", {}, title));
    group.ontoggle = () => this.#closed[group.open ? "delete" : "add"](title);
    for (const field of fields) {
      const { control, setValue } = field.kind === "schedule" ? this.#schedule(field) : this.#input(field);
      const error = element("p", { className: "error" });
      const label = element(
        "label",
        { htmlFor: `field-${field.key}`, title: field.key },
        field.label,
        element("small", {}, field.description),
      );
      const unit = field.unit ? [element("span", {}, field.unit)] : [];
      group.append(element("div", { className: "field" }, label, control, ...unit, error));
      const setError = (text) => {
        setText(error, text);
        control.ariaInvalid = Boolean(text);
        if (text) group.open = true;
      };
      this.#rows.set(field.key, { setValue, setError });
    }
    return group;
  }

  #input({ key, kind, choices }) {
    const control =
      kind === "choice"
        ? element("select", {}, ...choices.map((choice) => new Option(choice || "(as it is)", choice)))
        : element("input", { type: kind === "switch" ? "checkbox" : "text", autocomplete: "off" });
    const property = kind === "switch" ? "checked" : "value";
    Object.assign(control, { id: `field-${key}`, name: key, onchange: () => this.#change(key, control[property]) });
    const setValue = (value) => {
      const beingTyped = control.type === "text" && control === document.activeElement;
      if (!beingTyped) control[property] = value;
    };
    return { control, setValue };
  }

  #schedule({ key, entry }) {
    const picker = element("input", { type: "file", id: `field-${key}`, accept: ".json,.csv,.tsv,.txt", hidden: true });
    const upload = element("button", { type: "button" });
    const generate = element(
      "button",
      { type: "button", title: "Download this entry's vehicles as a schedule" },
      "Download",
    );
    generate.onclick = () => this.#save("schedule", { entry });
    upload.onclick = () => {
      if (!this.#draft.schedules[entry]) return picker.click();
      delete this.#draft.schedules[entry];
      this.check();
    };
    picker.onchange = async () => {
      const [file] = picker.files;
      if (file.size > LARGEST_UPLOAD_BYTES)
        return this.#rows.get(key).setError(`${file.name} is over the limit of 8 MiB`);
      this.#draft.schedules[entry] = { name: file.name, data: await base64Of(file) };
      picker.value = "";
      this.check();
    };
    const setValue = () => {
      const name = this.#draft.schedules[entry]?.name;
      setText(upload, name ? `× ${name}` : "Upload");
      upload.title = name ? `Remove ${name}` : "A JSON or CSV spawn schedule";
    };
    return { control: element("div", { className: "row" }, picker, upload, generate), setValue };
  }
}

/** The bytes as they are, so that the server can work out their encoding. */
function base64Of(file) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result.split(",")[1] ?? "");
    reader.onerror = () => reject(reader.error);
    reader.readAsDataURL(file);
  });
}
