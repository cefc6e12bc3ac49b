import { invalidOption } from '../../errors.js';
import { requirePeer } from '../../peers.js';

type Words<Text> = Text extends `${infer Word} ${infer Rest}` ? Word | Words<Rest> : Text;

type GmMethod =
  | Words<'affine antialias background bitdepth blackThreshold blur border borderColor box channel charcoal'>
  | Words<'chop colorize colors colorspace compose contrast convolve crop cycle density despeckle dither'>
  | Words<'draw drawArc drawBezier drawCircle drawEllipse drawLine drawPoint drawPolygon drawPolyline'>
  | Words<'drawRectangle drawText edge emboss enhance equalize extent fill filter flatten flip flop font'>
  | Words<'fontSize frame fuzz gamma gaussian geometry gravity implode in interlace level lower magnify'>
  | Words<'matte matteColor median minify modulate monochrome motionBlur negative noise normalize opaque'>
  | Words<'operator orderedDither out paint pointSize quality raise region repage resample resize'>
  | Words<'resizeExact roll rotate sample samplingFactor scale segment sepia shade shadow sharpen shave'>
  | Words<'shear solarize spread strip stroke strokeWidth swirl threshold transparent trim type unsharp'>
  | Words<'wave whiteThreshold'>;

/** The chainable part of the gm package, spelled out so that users need no types for it. */
export interface GmChain
  extends Record<GmMethod, (...args: (string | number | boolean | null)[]) => GmChain> {}

interface GmModule {
  subClass(options: { imageMagick: true }): (source: string) => { args(): unknown[] };
}

const SOURCE = 'stash-magic-source';

/** The arguments that a gm chain would run with. The package itself starts no process. */
export function gmArgs<Chain>(build: (chain: Chain) => unknown): string[] {
  if (typeof build !== 'function')
    throw invalidOption('gm', 'a function such as (g) => g.charcoal(2)', build);
  const chain = requirePeer<GmModule>('gm', 'gm()').subClass({ imageMagick: true })(SOURCE);
  const result = build(chain as Chain);
  if (result instanceof Promise) throw invalidOption('gm', 'a synchronous function', build);
  // The first is the command and the last is the output file.
  const args = chain.args().slice(1, -1);
  return args.map(String).filter((arg) => arg !== SOURCE);
}
