/**
 * ffmpeg's demuxer for each sniffed type. It is always named: left to guess, ffmpeg also reads
 * playlists, which can point to other files.
 */
export const VIDEO_TYPES: ReadonlyMap<string, string> = new Map([
  ['video/mp4', 'mov'],
  ['video/quicktime', 'mov'],
  ['video/x-m4v', 'mov'],
  ['video/3gpp', 'mov'],
  ['video/3gpp2', 'mov'],
  ['video/webm', 'matroska'],
  ['video/x-matroska', 'matroska'],
  ['video/x-msvideo', 'avi'],
  ['video/mpeg', 'mpeg'],
  ['video/mp2t', 'mpegts'],
  ['video/ogg', 'ogg'],
  ['video/x-flv', 'flv'],
  ['video/x-ms-asf', 'asf'],
  ['video/x-ms-wmv', 'asf'],
  ['application/mxf', 'mxf'],
]);

const SOUND_TYPES: ReadonlyMap<string, string> = new Map([
  ['audio/mpeg', 'mp3'],
  ['audio/mp4', 'mov'],
  ['audio/3gpp', 'mov'],
  ['audio/3gpp2', 'mov'],
  ['audio/mp2t', 'mpegts'],
  ['audio/aac', 'aac'],
  ['audio/x-aac', 'aac'],
  ['audio/webm', 'matroska'],
  ['audio/x-matroska', 'matroska'],
  ['audio/ogg', 'ogg'],
  ['audio/flac', 'flac'],
  ['audio/wav', 'wav'],
  ['audio/x-w64', 'w64'],
  ['audio/x-caf', 'caf'],
  ['audio/basic', 'au'],
  ['audio/aiff', 'aiff'],
  ['audio/x-aiff', 'aiff'],
  ['audio/amr', 'amr'],
  ['audio/ape', 'ape'],
  ['audio/wavpack', 'wv'],
  ['audio/vnd.dolby.dd-raw', 'ac3'],
  ['audio/eac3', 'eac3'],
  ['audio/x-ms-asf', 'asf'],
  ['audio/x-ms-wma', 'asf'],
]);

export function demuxerOf(type: string): string | undefined {
  return VIDEO_TYPES.get(type) ?? SOUND_TYPES.get(type);
}
