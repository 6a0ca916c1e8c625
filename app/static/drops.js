// Where a dropped or chosen file goes: it is a chain, a fit.json or a book.
import { byId } from "./fields.js";
import { takeChain, takeFit } from "./fit.js";
import { takeBook } from "./risk.js";

const HEAD_BYTES = 2048;
const QUANTITY = /(^|[,;\t])"?(quantity|qty|position|contracts)"?\s*([,;\t]|$)/i;

/** Away from both sections, a CSV whose header has quantities and no bids is a book. */
async function take(file, section) {
  if (!file) return;
  const head = await file.slice(0, HEAD_BYTES).text().catch(() => "");
  const [header] = head.split("\n");
  if (/\.json$/i.test(file.name) || /^\s*\{/.test(head)) takeFit(file);
  else if (section ? section.id === "risk" : QUANTITY.test(header) && !/bid/i.test(header)) takeBook(file);
  else takeChain(file);
}

export function acceptFiles() {
  for (const input of [byId("file"), byId("book")]) {
    input.addEventListener("change", () => {
      take(input.files[0], input.closest(".task"));
      input.value = ""; // So that the same file can be chosen again, once it is mended.
    });
  }
  for (const name of ["dragover", "drop"]) {
    document.addEventListener(name, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      if (name === "drop") take(event.dataTransfer.files[0], event.target.closest?.(".task"));
    });
  }
}
