// Asks a TypeScript server where a name is defined, as an editor does, and prints the files.
//
//   node definition.cjs tsserver|lsp FILE NAME COMMAND...
const { spawn } = require('child_process');
const fs = require('fs');
const { fileURLToPath, pathToFileURL } = require('url');

const [protocol, file, name, program, ...args] = process.argv.slice(2);
const text = fs.readFileSync(file, 'utf8');
const linesBefore = text.slice(0, text.lastIndexOf(name)).split('\n');
const position = { line: linesBefore.length - 1, character: linesBefore.at(-1).length };
const server = spawn(program, args, { stdio: ['pipe', 'pipe', 'inherit'] });

// Both kinds of server frame what they send in the same way.
async function* messages() {
  let pending = Buffer.alloc(0);
  for await (const chunk of server.stdout) {
    pending = Buffer.concat([pending, chunk]);
    for (let header; (header = /^Content-Length: (\d+)\r\n\r\n/.exec(pending.toString('latin1'))); ) {
      const end = header[0].length + Number(header[1]);
      if (pending.length < end) break;
      yield JSON.parse(pending.subarray(header[0].length, end));
      pending = pending.subarray(end);
    }
  }
  throw new Error('the server has ended without an answer');
}

async function askTsserver() {
  const send = (seq, command, given) => server.stdin.write(`${JSON.stringify({ seq, type: 'request', command, arguments: given })}\n`);
  send(1, 'open', { file });
  send(2, 'definition', { file, line: position.line + 1, offset: position.character + 1 });
  for await (const message of messages()) {
    if (message.request_seq === 2) return message.body.map((place) => place.file);
  }
}

async function askLanguageServer() {
  const send = (message) => {
    const body = JSON.stringify({ jsonrpc: '2.0', ...message });
    server.stdin.write(`Content-Length: ${Buffer.byteLength(body)}\r\n\r\n${body}`);
  };
  const uri = pathToFileURL(file).href;
  send({ id: 1, method: 'initialize', params: { processId: process.pid, rootUri: pathToFileURL('.').href, capabilities: {} } });
  for await (const message of messages()) {
    if (message.method) {
      if (message.id !== undefined) send({ id: message.id, result: null });
    } else if (message.id === 1) {
      send({ method: 'initialized', params: {} });
      send({ method: 'textDocument/didOpen', params: { textDocument: { uri, languageId: 'typescript', version: 1, text } } });
      send({ id: 2, method: 'textDocument/definition', params: { textDocument: { uri }, position } });
    } else {
      return [message.result ?? []].flat().map((place) => fileURLToPath(place.uri));
    }
  }
}

(protocol === 'lsp' ? askLanguageServer : askTsserver)().then((files) => {
  console.log(files.join('\n'));
  server.stdin.end();
});
