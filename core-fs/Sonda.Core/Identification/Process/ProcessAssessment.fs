/// Scores a process model as `Assessment` scores the others.
module internal Sonda.Core.ProcessAssessment

open System

/// The disturbance alone, as a model that `Assessment` takes.
let private disturbanceOf (model: ProcessModel) : Polynomials =
    { Structure = Structure.Oe
      Orders = { Na = 0; Nb = [||]; Delays = [||] }
      Plant = [| 0.0 |]
      C = model.Noise.C
      D = model.Noise.D }

/// By row, the free run and the one-step errors. Only the starts of the segments are fitted to these readings; of one
/// that began earlier, only an integrator's level.
let private predict (model: ProcessModel) (readings: Readings) (stretch: Stretch) : float[] * float[] =
    let simulated, errors = Array.create stretch.Stop nan, Array.create stretch.Stop nan

    if readings.Count > 0 then
        let left = Readings.output readings
        Householder.addScaled left -model.Offset (ProcessColumns.offset readings model.Integrates) 0 left.Length

        for term in model.Terms do
            Householder.addScaled left -term.Gain (ProcessColumns.response readings term) 0 left.Length

        let starts = ProcessColumns.starts readings model
        let first = readings.Segments[0]

        if first.Rows.First < stretch.First then
            for transient in Array.take (starts.Length - (if model.Integrates then 1 else 0)) starts do
                Array.Clear(transient, first.From, first.Until - first.From)

        let weighting = Weighting(readings, model.Noise, starts)
        let white = weighting.Whitener.Apply left
        weighting.Subtract(left, starts, weighting.RemoveStarts white, 0)

        for i, k in Array.indexed readings.Rows do
            simulated[k] <- readings.Record.Output[k] - left[i]
            errors[k] <- white[i]

        // No outage is scored across the start of a segment.
        for segment in readings.Segments do
            errors[readings.Rows[segment.From]] <- nan

    simulated, errors

let assess (model: ProcessModel) (readings: Readings) (stretch: Stretch) (noise: float) : Assessment =
    let simulated, errors = predict model readings stretch
    Assessment.ofPredictions (disturbanceOf model) readings.Record stretch noise simulated errors

/// The std of e for the soft sensor, raised as in `Assessment.noiseLevel` until the band fits the outages too.
let noiseLevel (fit: ProcessFit) (stretch: Stretch) : float =
    let _, errors = predict fit.Model fit.Readings stretch

    let inOutages =
        Assessment.fittingNoise (disturbanceOf fit.Model) fit.Readings.Record errors stretch

    Double.MaxNumber(sqrt fit.Variance, inOutages)
