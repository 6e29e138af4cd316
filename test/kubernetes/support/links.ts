import { expect } from 'vitest';
import { PORTS } from '../../../operator/kubernetes/names.ts';

/** Run in a member's pod. A member that takes a plain link says hello on it. */
const LOOK = `
const [port, host] = [${PORTS.peer}, '127.0.0.1'];
let heard = '';
const plain = require('node:net').connect(port, host).on('data', (text) => (heard += text)).on('error', () => {});
plain.write('not a link');
plain.setTimeout(1000, () => plain.destroy()).on('close', () => {
  const say = (authority) => (console.log(JSON.stringify({ takesPlain: heard.includes('clusterId'), authority })), process.exit());
  const secure = require('node:tls').connect({ port, host, rejectUnauthorized: false });
  secure.on('secureConnect', () => say(secure.getPeerCertificate().issuer.CN)).on('error', () => say());
});
`;

/** For each member: whether its peer port takes a plain link, and who signed the certificate that it shows. */
export async function linksOf(space, cluster) {
  const look = async ({ metadata }) => JSON.parse(await space.kubectl('exec', metadata.name, '--', 'node', '-e', LOOK));
  return Promise.all((await cluster.pods()).map(look));
}

/** Gives the name of the one authority that the members have. */
export async function expectEncryptedLinks(space, cluster) {
  const links = await linksOf(space, cluster);
  const { authority } = links[0];
  expect(authority).toMatch(/^ERIS links /);
  expect(links).toEqual(links.map(() => ({ takesPlain: false, authority })));
  return authority;
}
