import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import * as units from '../../base/units.ts';

describe('parsing', () => {
  it.each([
    ['250ms', 250],
    ['90s', 90_000],
    ['1.5h', 5_400_000],
    ['10 m', 600_000],
    ['50y', 50 * 8760 * 3_600_000],
  ])('reads the duration %s', (text, ms) => expect(units.parseDuration(text)).toBe(ms));

  it.each([
    ['4096', 4096],
    ['1k', 1000],
    ['1KB', 1000],
    ['1Ki', 1024],
    ['10GB', 1e10],
    ['10 GiB', 10 * 2 ** 30],
    ['1.5Ti', 1.5 * 2 ** 40],
  ])('reads the size %s', (text, bytes) => expect(units.parseSize(text)).toBe(bytes));

  it.each(['', '10', '-1s', '1h30m', '1e3s', '5 minutes', '10M'])('refuses the duration "%s"', (text) =>
    expect(() => units.parseDuration(text)).toThrow('such as 90s'),
  );

  // To Kubernetes 10m is a hundredth of a byte, and Gb may be bits.
  it.each(['', '10m', '10Gb', '10gi', '-1Gi', '1,5Gi'])('refuses the size "%s"', (text) =>
    expect(() => units.parseSize(text)).toThrow('such as 50Mi'),
  );

  it('keeps the complement of a percentage exact', () => {
    expect(units.parsePercentComplement('99.99 %')).toBe(1e-4);
    expect(units.parsePercentComplement('99.999999999%')).toBe(1e-11);
    expect(units.parsePercentComplement(`99.${'9'.repeat(20)}5%`)).toBe(5e-23);
    expect(units.parsePercent('30%')).toBe(0.3);
    expect(() => units.parsePercent('100.1%')).toThrow('0% to 100%');
  });
});

describe('formatting', () => {
  it('gives an estimate two digits', () => {
    expect([490_000, 59_900, 123 * units.DAY_MS].map(units.formatEstimate)).toEqual([
      'about 8.2m',
      'about 1m',
      'about 120d',
    ]);
  });

  it('gives three digits in a fitting unit', () => {
    expect([0, 0.5, 90_000, units.YEAR_MS * 1.2e9].map(units.formatDuration)).toEqual([
      '0s',
      '0.5ms',
      '1.5m',
      '1.2e9y',
    ]);
    expect([0, 1536, 10 * 2 ** 30].map(units.formatSize)).toEqual(['0 B', '1.5 KiB', '10 GiB']);
    expect([0, 0.3, 0.9993, 1].map(units.formatPercent)).toEqual(['0%', '30%', '99.93%', '100%']);
    expect([1e-4, 1e-11, 0.5].map(units.formatPercentComplement)).toEqual(['99.99%', '99.999999999%', '50%']);
  });

  it('never shows more nines than there are', () => {
    const check = (exponent) => {
      const complement = 10 ** exponent;
      const shown = units.parsePercentComplement(units.formatPercentComplement(complement));
      return shown >= complement * (1 - 1e-9) && shown <= complement * 1.1;
    };
    fc.assert(fc.property(fc.double({ min: -30, max: -0.01, noNaN: true }), check), { seed: 1 });
  });
});
