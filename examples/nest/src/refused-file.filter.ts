import { type ArgumentsHost, Catch, UnprocessableEntityException } from '@nestjs/common';
import { BaseExceptionFilter } from '@nestjs/core';
import { ValidationError } from 'stash-magic';

/** Answers a file that breaks its attachment's rules with a 422, in place of a 500. */
@Catch(ValidationError)
export class RefusedFileFilter extends BaseExceptionFilter {
  override catch({ errors }: ValidationError, host: ArgumentsHost) {
    super.catch(new UnprocessableEntityException({ errors }), host);
  }
}
