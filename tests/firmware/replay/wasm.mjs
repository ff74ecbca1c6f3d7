// Usage: node wasm.mjs FOLDER CODE. Runs CODE on the 32-bit MicroPython, among FOLDER's files.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { loadMicroPython } from "@micropython/micropython-webassembly-pyscript/micropython.mjs";

const [folder, code] = process.argv.slice(2);
const python = await loadMicroPython({ heapsize: 64 << 20 });

function copy(from, to) {
  for (const entry of readdirSync(from, { withFileTypes: true })) {
    const source = join(from, entry.name);
    const target = `${to}/${entry.name}`;
    if (entry.isDirectory()) {
      python.FS.mkdir(target);
      copy(source, target);
    } else {
      python.FS.writeFile(target, readFileSync(source));
    }
  }
}

copy(folder, "");
python.runPython(code);
