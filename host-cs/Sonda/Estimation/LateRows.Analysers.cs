namespace Sonda;

/// <summary>The reading of a sensor with a delay is a late value for the time that it describes.</summary>
internal sealed partial class LateRows
{
    private readonly Core.Analysers _analysers = present.Estimator.Model.Analysers;
    private readonly double[] _promptReadings = new double[present.Estimator.Model.Sensors.Length];

    /// <summary>Takes a row that is in order. With analysers, <see cref="Replay"/> may then be needed.</summary>
    public void Step(double time, ReadOnlySpan<double> inputs, ReadOnlySpan<double> readings)
    {
        // An ordinary step has the words for a row of the wrong length.
        if (!_analysers.Exist || readings.Length != _promptReadings.Length)
        {
            StepAndKeep(time, inputs, readings);
            return;
        }

        for (int j = 0; j < readings.Length; j++)
        {
            _promptReadings[j] = IsAnalyser(j) && !double.IsInfinity(readings[j]) ? double.NaN : readings[j];
        }

        StepAndKeep(time, inputs, _promptReadings);
        for (int j = 0; j < readings.Length; j++)
        {
            if (IsAnalyser(j) && !Censored.IsMissing(readings[j]))
            {
                PlaceReading(j, readings[j], time);
            }
        }
    }

    /// <summary>Changes the row of a time that is not settled, or adds one. <see cref="Replay"/> must follow.</summary>
    /// <param name="time">Not later than the present.</param>
    /// <param name="values">The inputs, then the readings.</param>
    /// <param name="isGiven">Which of them count.</param>
    public void Revise(double time, ReadOnlySpan<double> values, ReadOnlySpan<bool> isGiven)
    {
        int inputs = _model.Inputs.Length;
        bool[] isPrompt = [.. isGiven];
        for (int j = 0; j < _promptReadings.Length; j++)
        {
            isPrompt[inputs + j] &= !IsAnalyser(j);
        }

        ReviseRow(time, values, isPrompt);
        for (int j = 0; j < _promptReadings.Length; j++)
        {
            if (IsAnalyser(j) && isGiven[inputs + j])
            {
                PlaceReading(j, values[inputs + j], time);
            }
        }
    }

    private bool IsAnalyser(int sensor) => _analysers.Delays[sensor] > 0;

    /// <summary>NaN takes a reading back.</summary>
    private void PlaceReading(int sensor, double reading, double readAt)
    {
        double described = readAt - _analysers.Delays[sensor];
        int position = _rows.LastUpTo(described, static row => row.Time);
        KeptRow? before = position < 0 ? null : _rows[position];
        KeptRow after = _rows[Math.Min(position + 1, _rows.Count - 1)];
        double time = _analysers.RowTime(described, before?.Time ?? double.NaN, after.Time);
        bool isNewRow = time != before?.Time && time != after.Time;
        if (double.IsNaN(time) || IsSettled(time) || (isNewRow && Censored.IsMissing(reading)))
        {
            return;
        }

        int inputs = _model.Inputs.Length;
        double[] values = new double[after.Values.Length];
        bool[] isGiven = new bool[values.Length];
        values[inputs + sensor] = reading;
        isGiven[inputs + sensor] = true;
        if (isNewRow && before is not null)
        {
            double share = (time - before.Time) / (after.Time - before.Time);
            for (int i = 0; i < inputs; i++)
            {
                values[i] = _analysers.InputBetween(before.LastValueOf(i), after.Values[i], share);
                isGiven[i] = true;
            }
        }

        ReviseRow(time, values, isGiven);
    }
}
