// Building the page. Text only ever becomes a text node, so a name cannot turn into markup.

export const find = (selector, root = document) => root.querySelector(selector);
export const findAll = (selector, root = document) => [...root.querySelectorAll(selector)];

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

/** Only on a change, so that text can be selected while the page polls. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function tile(title, figure, note, className = "") {
  const shown = element("p", { className: `figure ${className}` }, figure);
  shown.style.setProperty("--length", figure.length);
  const parts = [element("h2", {}, title), shown, element("p", { className: "note" }, note)];
  return element("div", { className: "tile" }, ...parts);
}

/** A bar from 0 to `value`, on a scale from `low` to `high` that holds both. */
export function bar(value, low, high) {
  const place = (at) => `${(100 * (at - low)) / (high - low || 1)}%`;
  const track = element("div", { className: value < 0 ? "bar below" : "bar" });
  const places = { zero: 0, from: Math.min(value, 0), to: Math.max(value, 0) };
  for (const [name, at] of Object.entries(places)) track.style.setProperty(`--${name}`, place(at));
  return track;
}

/** Rebuilding an open menu would close it, so options are replaced only when they change. */
export function setOptions(select, values) {
  const shown = [...select.options].map((option) => option.value);
  if (JSON.stringify(shown) === JSON.stringify(values)) return;
  select.replaceChildren(...values.map((value) => new Option(value, value)));
}

/** Leave a control alone unless it is wrong: setting its value interrupts whoever is using it. */
export function setValue(control, value) {
  if (control.value !== String(value)) control.value = value;
}

export function press(group, value) {
  for (const button of group.children) {
    button.setAttribute("aria-pressed", button.value === String(value));
  }
}

export function onPress(group, chosen) {
  for (const button of group.children) button.onclick = () => chosen(button.value);
}

export function save(blob, name) {
  const href = URL.createObjectURL(blob);
  element("a", { href, download: name }).click();
  URL.revokeObjectURL(href);
}
