function start(data) {
  ({stages, curve} = data);
  startTables(data.tables);
  if (curve) startCurve();
  for (const [event, state] of [["beforeprint", true], ["afterprint", false]]) {
    addEventListener(event, () => {
      isPrinting = state;
      for (const table of tables.values()) if (table.order.length) table.drawRows();
      if (curve) drawCurve();
    });
  }
  document.body.classList.add("ready");
}

function unpacked(base64) {
  const letters = atob(base64), bytes = new Uint8Array(letters.length);
  for (let n = 0; n < bytes.length; n++) bytes[n] = letters.charCodeAt(n);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

const source = find("#data");
if (source.type === "application/json") start(JSON.parse(source.textContent));
else unpacked(source.textContent).then(start);
