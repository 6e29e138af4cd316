// How the log's entries lie in sectors. A disk writes a sector whole or not at all, and every sector of the log always
// has a good checksum. So a torn write leaves sound sectors from before it, and only rot leaves unsound ones.
import { randomInt } from 'node:crypto';
import { crc32 } from 'node:zlib';

export const PAGE_BYTES = 4096;
const SECTOR_BYTES = 512;
// A sector starts with its checksum. The fields from the turn up to its place are the same throughout a frame.
const TURN_AT = 4;
const TURN_BYTES = 6;
/** Tells a frame from the remains of a torn one that had the same place and turn. */
const ID_AT = TURN_AT + TURN_BYTES;
const LENGTH_AT = ID_AT + 4;
const PLACE_AT = LENGTH_AT + 4;
const BODY_AT = PLACE_AT + 2;
const BODY_BYTES = SECTOR_BYTES - BODY_AT;
const NO_PLACE = 0xffff;

const sectorIn = (pages: Buffer, place: number): Buffer =>
  pages.subarray(place * SECTOR_BYTES, (place + 1) * SECTOR_BYTES);
const checksumOf = (sector: Buffer): number => crc32(sector.subarray(TURN_AT));
const isSound = (sector: Buffer): boolean =>
  sector.length === SECTOR_BYTES && sector.readUInt32LE() === checksumOf(sector);

export function framedBytes(bodyBytes: number): number {
  return PAGE_BYTES * Math.max(1, Math.ceil(Math.ceil(bodyBytes / BODY_BYTES) / (PAGE_BYTES / SECTOR_BYTES)));
}

/** Sound sectors that belong to no frame. */
export function blankPages(bytes: number): Buffer {
  const sector = Buffer.alloc(SECTOR_BYTES);
  sector.writeUInt16LE(NO_PLACE, PLACE_AT);
  sector.writeUInt32LE(checksumOf(sector));
  return Buffer.alloc(bytes, sector);
}

export function frame(turn: number, body: Buffer): Buffer {
  const pages = Buffer.allocUnsafe(framedBytes(body.length)).fill(0);
  const id = randomInt(2 ** 32);
  for (let place = 0; place < pages.length / SECTOR_BYTES; place++) {
    const sector = sectorIn(pages, place);
    sector.writeUIntLE(turn, TURN_AT, TURN_BYTES);
    sector.writeUInt32LE(id, ID_AT);
    sector.writeUInt32LE(body.length, LENGTH_AT);
    sector.writeUInt16LE(place, PLACE_AT);
    if (place * BODY_BYTES < body.length) body.copy(sector, BODY_AT, place * BODY_BYTES);
    sector.writeUInt32LE(checksumOf(sector));
  }
  return pages;
}

/** That of the frame which starts the pages, if its first sector is sound. */
export function turnOf(pages: Buffer): number | undefined {
  const startsFrame = isSound(sectorIn(pages, 0)) && pages.readUInt16LE(PLACE_AT) === 0;
  return startsFrame ? pages.readUIntLE(TURN_AT, TURN_BYTES) : undefined;
}

/** The body of the frame that starts the pages. It is `unwritten` if there is none, or its write surely never ended. */
export function readFrame(pages: Buffer, turn: number): Buffer | 'unwritten' | 'rotten' {
  const sound: Buffer[] = [];
  let bodyBytes = 0;
  let place = 0;
  for (; place < framedBytes(bodyBytes) / SECTOR_BYTES; place++) {
    const sector = sectorIn(pages, place);
    if (!isSound(sector)) continue;
    const isOfFrame =
      sector.readUIntLE(TURN_AT, TURN_BYTES) === turn &&
      sector.readUInt16LE(PLACE_AT) === place &&
      sector.readUInt32LE(ID_AT) === (sound[0] ?? sector).readUInt32LE(ID_AT);
    if (!isOfFrame) return 'unwritten';
    sound.push(sector);
    bodyBytes = sector.readUInt32LE(LENGTH_AT);
  }
  if (sound.length < place) return 'rotten';
  const pieces = sound.map((sector) => sector.subarray(BODY_AT));
  return Buffer.concat(pieces, bodyBytes);
}
