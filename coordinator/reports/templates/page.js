"use strict";
// A report can be read without its scripts. They add prices, sorting, zoom, and a map's names.
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
document.documentElement.classList.add("live");

function once(make) {
  let made;
  return () => (made ??= make());
}

// Data that the page carries for its scripts, or undefined.
function embedded(id) {
  const holder = document.getElementById(id);
  return holder ? JSON.parse(holder.content.textContent) : undefined;
}

// With escapes for the characters that would hide, break a line or turn the text round.
function printable(text) {
  const hidden = /[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ufffe\uffff]/g;
  return text.replace(hidden, (character) => {
    const code = character.charCodeAt(0).toString(16);
    const escape = code.length > 2 ? `\\u${code.padStart(4, "0")}` : `\\x${code.padStart(2, "0")}`;
    return { "\n": "\\n", "\r": "\\r", "\t": "\\t" }[character] ?? escape;
  });
}

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;

// The place of a name in a list: the very name if it is there, and otherwise one that contains it.
function find(names, text) {
  const [wanted, known] = [text.toLowerCase(), names.map((name) => name.toLowerCase())];
  if (wanted === "") return -1;
  return known.includes(wanted) ? known.indexOf(wanted) : known.findIndex((name) => name.includes(wanted));
}

// Fade the marks of all sites but the chosen one.
function highlightOnChoice(select, marks) {
  select.addEventListener("change", () => {
    for (const mark of marks) {
      const chosen = select.value !== "" && mark.classList.contains(select.value);
      mark.classList.toggle("lit", chosen);
      mark.classList.toggle("faded", select.value !== "" && !chosen);
    }
  });
}
