'use client';

import { useState } from 'react';
import type { FileJson } from 'stash-magic';
import { StashImage, StashPicture } from 'stash-magic/react';

export function Gallery({ photos }: { photos: FileJson<'card-900.jpg' | 'card-300.webp'>[] }) {
  const [shown, show] = useState(0);
  return (
    <div className="gallery">
      <StashPicture
        file={photos[shown]}
        styleName="card-900.jpg"
        loading="eager"
        fallback={<div className="blank" />}
      />
      {photos.length > 1 && (
        <nav aria-label="Photos">
          {photos.map((photo, index) => (
            <button key={photo.key} type="button" aria-current={index === shown} onClick={() => show(index)}>
              <StashImage file={photo} styleName="card-300.webp" width={96} alt={`Photo ${index + 1}`} />
            </button>
          ))}
        </nav>
      )}
    </div>
  );
}
