import { times, type Row } from '../../cluster/codes/gf256.ts';
import { borrow } from '../buffer-pool.ts';
import {
  createKernel,
  enableRelaxedSimd,
  FIRST_FREE_BYTE,
  ROWS_PER_PASS,
  STEP_BYTES,
  TABLE_BYTES,
  type Kernel,
} from './kernel.ts';

const MAX_INPUTS = 256;
/** Inputs are copied through the kernel's memory in pieces that together stay in the processor's cache. */
const WORK_BYTES = 192 * 1024;
/** Keeps the pieces from falling on the same cache sets. */
const STAGGER_BYTES = 2 * STEP_BYTES;
const TABLES_AT = FIRST_FREE_BYTE;
const WORK_AT = TABLES_AT + MAX_INPUTS * ROWS_PER_PASS * TABLE_BYTES;
const MEMORY_BYTES = WORK_AT + WORK_BYTES + (MAX_INPUTS + ROWS_PER_PASS) * STAGGER_BYTES;

/** For each coefficient, its products with the 16 low nibbles and then with the 16 high ones. */
const productTables = Array.from({ length: 256 }, (_, coefficient) =>
  Uint8Array.from({ length: TABLE_BYTES }, (_, at) => times(coefficient, at < 16 ? at : (at - 16) << 4)),
);

/** The one input that `row` copies, or -1. */
function copiedInput(row: Row): number {
  const first = row.indexOf(1);
  return first >= 0 && row.every((coefficient, at) => coefficient === 0 || at === first) ? first : -1;
}

function runPass(
  { memory, passes, passesWithOnes }: Kernel,
  rows: readonly Row[],
  allInputs: readonly Uint8Array[],
  outputs: readonly Uint8Array[],
): void {
  const inputs: Uint8Array[] = [];
  let tableAt = TABLES_AT;
  let ones = true;
  allInputs.forEach((input, column) => {
    if (rows.every((row) => row[column] === 0)) return;
    inputs.push(input);
    ones &&= rows[0]![column] === 1;
    for (const row of rows) {
      memory.set(productTables[row[column]!]!, tableAt);
      tableAt += TABLE_BYTES;
    }
  });
  if (inputs.length === 0) return outputs.forEach((output) => output.fill(0));

  const pass = (ones ? passesWithOnes : passes)[rows.length - 1]!;
  const { length } = inputs[0]!;
  const piece = Math.floor(WORK_BYTES / (inputs.length + rows.length) / STAGGER_BYTES) * STAGGER_BYTES;
  const stride = piece + STAGGER_BYTES;
  const outputsAt = WORK_AT + inputs.length * stride;
  for (let start = 0; start < length; start += piece) {
    const size = Math.min(piece, length - start);
    inputs.forEach((input, at) => {
      memory.set(size === length ? input : input.subarray(start, start + size), WORK_AT + at * stride);
    });
    pass(TABLES_AT, WORK_AT, outputsAt, outputsAt, stride, size);
    outputs.forEach((output, at) => {
      output.set(memory.subarray(outputsAt + at * stride, outputsAt + at * stride + size), start);
    });
  }
}

function multiplyOn(kernel: Kernel, matrix: readonly Row[], inputs: readonly Uint8Array[]): Uint8Array[] {
  const length = inputs[0]?.length ?? 0;
  if (inputs.length > MAX_INPUTS) throw new RangeError(`The codec takes at most ${MAX_INPUTS} inputs.`);
  if (inputs.some((input) => input.length !== length)) throw new RangeError('The inputs differ in length.');
  const rows: Row[] = [];
  const computed: Uint8Array[] = [];
  const outputs = matrix.map((row) => {
    if (row.length !== inputs.length) throw new RangeError('A row needs one coefficient for each input.');
    const copied = copiedInput(row);
    if (copied >= 0) return inputs[copied]!;
    const output = borrow(length);
    rows.push(row);
    computed.push(output);
    return output;
  });
  for (let first = 0; first < rows.length; first += ROWS_PER_PASS) {
    runPass(kernel, rows.slice(first, first + ROWS_PER_PASS), inputs, computed.slice(first, first + ROWS_PER_PASS));
  }
  return outputs;
}

export type Multiply = (matrix: readonly Row[], inputs: readonly Uint8Array[]) => Uint8Array[];

/** By default it uses relaxed SIMD if the runtime has it. The kernel is built at the first call. */
export function createMultiply(options: { relaxed?: false } = {}): Multiply {
  let kernel: Kernel | undefined;
  return (matrix, inputs) => {
    kernel ??= createKernel(options.relaxed ?? enableRelaxedSimd(), MEMORY_BYTES);
    return multiplyOn(kernel, matrix, inputs);
  };
}

/** One output for each row: the sum of the inputs, each times its coefficient. A unit row gives its input, uncopied. */
export const multiply = createMultiply();
