// Building the page. Text only ever becomes a text node, so a name cannot turn into markup.

export const find = (selector, root = document) => root.querySelector(selector);
export const findAll = (selector, root = document) => [...root.querySelectorAll(selector)];

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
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
