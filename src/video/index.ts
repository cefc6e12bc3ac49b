export { VIDEO_TYPES } from './formats.js';
export { posterOf } from './poster.js';
export { type MediaInfo, probeMedia } from './probe.js';
