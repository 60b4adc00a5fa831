// Strings become text nodes, so nothing from the graph is ever read as markup.
export function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) node.setAttribute(name, value);
  }
  node.append(...children.flat().filter((child) => child !== false && child != null));
  return node;
}

export const byId = (id) => document.getElementById(id);
export const button = (label, onclick, attributes = {}) => element("button", { type: "button", onclick, ...attributes }, label);
export const notice = (kind, text) => element("p", { class: `notice ${kind}`, role: kind === "error" && "alert" }, text);
export const plural = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
