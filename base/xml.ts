// Writes the XML of S3's requests and replies.

const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };
// Parsers rewrite line ends that are sent bare.
// oxlint-disable-next-line no-control-regex
const NEEDS_ESCAPE = /[&<>"\x00-\x1f\x85\u2028]/g;

/** An element that holds text, or nothing at all if there is no value. */
export function leaf(name: string, value: string | number | boolean | undefined): string {
  if (value === undefined) return '';
  const text = String(value).replace(NEEDS_ESCAPE, (sign) => ENTITIES[sign] ?? `&#${sign.charCodeAt(0)};`);
  return `<${name}>${text}</${name}>`;
}

/** An element that holds other elements. */
export function branch(name: string, ...children: string[]): string {
  return `<${name}>${children.join('')}</${name}>`;
}

export function root(name: string, ...children: string[]): string {
  return `<${name} xmlns="http://s3.amazonaws.com/doc/2006-03-01/">${children.join('')}</${name}>`;
}

/** The elements of a `PublicAccessBlockConfiguration`. */
export const PUBLIC_ACCESS_BLOCKS = [
  'BlockPublicAcls',
  'IgnorePublicAcls',
  'BlockPublicPolicy',
  'RestrictPublicBuckets',
] as const;
