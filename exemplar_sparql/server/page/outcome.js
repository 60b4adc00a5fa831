// The part of the page below the forms.
import { download } from "./calls.js";
import { byId, notice } from "./dom.js";

// Without `parts`, what is shown stays. While loading it is dimmed and takes no input, since its
// buttons would act on the search before.
export function show(status, parts, loading = false) {
  Object.assign(byId("status"), { textContent: status, className: loading ? "loading" : "" });
  Object.assign(byId("outcome"), { ariaBusy: String(loading), inert: loading });
  if (parts) byId("outcome").replaceChildren(...parts.flat().filter(Boolean));
}

export const showError = (message) => show("", [notice("error", message)]);

// Gives the `download` action for the results of a call.
export function downloader(name, given) {
  return async (type, extension) => {
    const { error, reason } = await download(name, given, type, `answers.${extension}`);
    byId("download-problem")?.remove();
    if (!error && !reason) return;
    const problem = error ? notice("error", error) : notice("incomplete", `The file is incomplete. ${reason}`);
    byId("outcome").append(Object.assign(problem, { id: "download-problem", role: "alert" }));
    problem.scrollIntoView({ block: "nearest" });
  };
}
