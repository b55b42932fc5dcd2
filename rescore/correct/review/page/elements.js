// Making elements. Strings become text nodes here, and nowhere is markup made from them.

const byId = id => document.getElementById(id);
const facts = JSON.parse(byId("facts").textContent);
const RIGHT_TO_LEFT = /[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc]/g;

// `kind` is a tag and its classes, as in "p.soft". Children that are null, false or empty are left out.
function element(kind, ...children) {
  const [tag, ...classes] = kind.split(".");
  const node = document.createElement(tag);
  if (classes.length) {
    node.classList.add(...classes);
  }
  node.append(...children.flat().filter(Boolean));
  return node;
}

function button(kind, label, onClick) {
  const node = element(`button.${kind}`, label);
  node.addEventListener("click", onClick);
  return node;
}

function checkbox(isTicked, onChange) {
  const node = element("input");
  node.type = "checkbox";
  node.checked = isTicked;
  node.addEventListener("change", () => onChange(node.checked));
  return node;
}

// The user's words, which keep their own direction among ours.
function words(text) {
  const node = element("bdi", text);
  node.lang = facts.language;
  return node;
}

// By most of the letters. A browser goes by the first, and an Arabic sentence may well start with a Latin name.
function direction(text) {
  const letters = text.match(/\p{L}/gu) ?? [];
  const rightToLeft = text.match(RIGHT_TO_LEFT) ?? [];
  return 2 * rightToLeft.length > letters.length ? "rtl" : "ltr";
}

function counted(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

// A map from each key to its items, both in the order in which they come.
function grouped(items, keyFor) {
  const groups = new Map();
  for (const item of items) {
    const key = keyFor(item);
    if (!groups.has(key)) {
      groups.set(key, []);
    }
    groups.get(key).push(item);
  }
  return groups;
}

// A message that stays until it is closed, or until the next decision.
function notify(...children) {
  byId("notice").hidden = false;
  byId("notice-text").replaceChildren(...children.filter(Boolean));
}

function closeNotice() {
  byId("notice").hidden = true;
}

// For screen readers: what the others see at a glance.
function announce(text) {
  byId("spoken").textContent = text;
}
